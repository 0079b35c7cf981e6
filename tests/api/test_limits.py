import gzip
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest

from sparsefit.assessment.selection.spec import SelectionSpec
from sparsefit.data import table_from_columns
from sparsefit.engines.posterior import Posterior
from sparsefit.errors import InputError, LimitError
from sparsefit.model.memory import Size, fit_memory
from sparsefit.model.preparation import prepare
from sparsefit.model.spec import FitSpec, SamplerSpec
from sparsefit.results.description import describe
from sparsefit_service.actions.admission import check_assessment_memory, check_memory, prepare_model
from sparsefit_service.http.offload import Body, Work
from sparsefit_service.settings import Settings
from tests.live import expect, small_request

ROWS = b"y,x\n" + b"1,2\n" * 30_000


@pytest.mark.parametrize(
    ("route", "body", "status", "setting"),
    [
        ("datasets", {"content": ROWS}, 413, "MAX_BODY_BYTES"),
        ("datasets", {"content": iter([ROWS[:60_000], ROWS[60_000:]])}, 413, "MAX_BODY_BYTES"),
        ("fits", {"content": b" " * 100_001}, 413, "MAX_BODY_BYTES"),
        ("datasets", {"content": gzip.compress(ROWS * 2)}, 413, "MAX_TABLE_BYTES"),
        ("datasets", {"content": gzip.compress(ROWS * 200)}, 413, "MAX_TABLE_BYTES"),
        ("datasets", {"content": ROWS[:20_004]}, 422, "MAX_CELLS"),
        ("fits", {"json": small_request(data={"y": [1, 2] * 1500, "x": [1, 3] * 1500})}, 422, "MAX_CELLS"),
        ("datasets", {"content": b"[" * 2000 + b"]" * 2000}, 422, "MAX_JSON_DEPTH"),
        ("fits", {"json": small_request(sampler={"draws": 1_000_000})}, 422, "MAX_FIT_MEMORY"),
    ],
)
def test_a_request_past_a_limit_is_refused_with_the_settings_name(guarded, route, body, status, setting):
    problem = expect(guarded.client.post(f"/v1/{route}", **body), status)
    assert (problem["code"], problem["setting"]) == ("limit_exceeded", f"SPARSEFIT_{setting}")
    assert problem["setting"] in problem["detail"]


def test_a_full_queue_refuses_new_jobs_but_still_answers_a_repeat(guarded):
    def post(key):
        return guarded.client.post("/v1/fits", json=small_request(), headers={"Idempotency-Key": key})

    jobs = [expect(post(key), 202) for key in ("one", "two")]
    refused = post("three")
    assert expect(refused, 429)["setting"] == "SPARSEFIT_MAX_QUEUE_LENGTH"
    assert int(refused.headers["retry-after"]) > 0
    assert expect(post("one"), 202)["id"] == jobs[0]["id"]
    assert "sparsefit_queue_depth 2.0" in guarded.client.get("/metrics").text
    guarded.client.post(jobs[0]["links"]["cancel"])
    jobs.append(expect(post("three"), 202))
    for job in jobs:
        guarded.client.delete(job["links"]["self"])


@pytest.mark.parametrize(("rows", "columns"), [(500, 60_000), (200_000, 100)])
def test_the_default_limits_admit_what_labs_bring(rows, columns):
    settings, cells = Settings(), rows * (columns + 1)
    assert cells <= settings.max_cells
    assert cells * len("-1.2345678901234567e-05,") <= min(settings.max_body_bytes, settings.max_table_bytes)
    assert fit_memory(Size(rows, columns, table=cells), SamplerSpec(), cores=4) <= settings.max_fit_memory


def peak_bytes(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_too_many_indicators_in_all_are_refused_before_any_is_made():
    rows, rng = 2000, np.random.default_rng(0)
    table = table_from_columns({f"c{j}": rng.permutation(rows).tolist() for j in range(21)})
    spec = FitSpec(target="c0", family="gaussian", categorical=dict.fromkeys(table.names[1:], "0"))
    work = Work(None, Settings(max_fit_memory="4GiB"), "ana", Body(), in_child=True)

    def refuse():
        with pytest.raises(LimitError, match=r"20 categorical columns .* make 39,980 indicators"):
            prepare_model(work, table, spec, "stan")

    assert peak_bytes(refuse) < 8 * rows * 39_980 / 20


def test_the_library_refuses_indicators_that_its_machine_cannot_hold(monkeypatch):
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(total=2**28))
    table = table_from_columns({f"c{j}": np.roll(np.arange(1000), j) for j in range(21)})
    with pytest.raises(InputError, match=r"19,980 indicators.*this machine has"):
        prepare(table, FitSpec(target="c0", family="gaussian", categorical=dict.fromkeys(table.names[1:], "0")))


def test_summarizing_many_draws_of_a_narrow_table_never_holds_all_draws_of_all_rows():
    rng, shape = np.random.default_rng(0), (2, 10_000)
    model = prepare(
        table_from_columns({name: rng.normal(size=1000) for name in "yabc"}), FitSpec(target="y", family="gaussian")
    )
    parameters = {name: rng.uniform(1, 2, shape) for name in ("intercept", "tau", "c", "sigma", "m_eff", "log_lik")}
    posterior = Posterior(rng.normal(size=(*shape, 3)), np.empty((*shape, 0)), parameters, np.full(3, 0.5))
    one_number_for_each_draw_and_row = 8 * 20_000 * 1000
    assert peak_bytes(lambda: describe(model, posterior)) < one_number_for_each_draw_and_row / 2


def test_a_selection_is_weighed_though_it_names_no_sampler():
    rng = np.random.default_rng(0)
    table = table_from_columns({name: rng.normal(size=10_000) for name in "yabc"})
    model, settings = prepare(table, FitSpec(target="y", family="gaussian")), Settings(max_fit_memory="600MB")
    check_memory(model, model.spec, settings)
    with pytest.raises(LimitError, match="A selection of this fit would need"):
        check_assessment_memory(model, SelectionSpec(), settings)
