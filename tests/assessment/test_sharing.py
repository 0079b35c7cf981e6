"""A refit that one job has made serves the fit's other jobs, and changes none of their results."""

import io

import numpy as np
import pandas as pd
import pytest

import sparsefit
from sparsefit import engines
from sparsefit.assessment.refits.condensed import Condensed
from sparsefit.assessment.refits.shared import MemoryKeeper, Refit
from sparsefit.assessment.selection import steps
from sparsefit.assessment.selection.spec import SelectionSpec
from sparsefit.data.variables import Variables
from sparsefit.engines.posterior import Resources
from sparsefit.model.draws import Draws
from sparsefit.model.families import get_family
from tests.live import small_request

SHORT = {"engine": "gibbs", "chains": 2, "warmup": 30, "draws": 100, "max_sweeps": 100}
FOLDS = {"folds": 2, "sampler": SHORT}


def fitted(family="gaussian", columns=40, **fields):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(30, columns))).add_prefix("x")
    frame["y"] = 2 * frame["x0"] + rng.normal(size=30)
    if family == "multinomial":
        frame["y"] = pd.qcut(frame["y"], 3, labels=list("abc")).astype(str)
    if fields:
        frame["batch"] = [f"b{row % 6}" for row in range(30)]
    return sparsefit.fit(frame, target="y", family=family, prior={"p0": 2}, sampler=SHORT | {"seed": 1}, **fields)


@pytest.fixture
def runs(monkeypatch):
    """The number of rows in each model that an engine is given."""
    rows, sample = [], engines.sample
    monkeypatch.setattr(engines, "sample", lambda design, *rest: rows.append(design.y.size) or sample(design, *rest))
    return rows


def test_each_job_answers_the_same_after_the_other_and_samples_nothing(runs):
    one, other = fitted(), fitted()
    validation, selection = one.validate("kfold", **FOLDS), other.select(max_size=3, **FOLDS)
    runs.clear()
    assert one.select(max_size=3, **FOLDS).result == selection.result
    assert other.validate("kfold", **FOLDS).rows == validation.rows
    assert runs == []
    one.validate("kfold", seed=1, **FOLDS)
    one.validate("kfold", folds=2, sampler=SHORT | {"warmup": 31})
    assert runs == [15] * 4


class Files(dict):
    def find(self, key):
        return Refit.read(io.BytesIO(self[key].getvalue())) if key in self else None

    def keep(self, key, made):
        made.write(self.setdefault(key, io.BytesIO()))


@pytest.mark.parametrize(
    "model", [{"columns": 5}, {"family": "multinomial"}, {"random_intercepts": ["batch"]}], ids=str
)
def test_a_refit_that_is_read_from_its_file_gives_the_same_fold(model, runs):
    model, files, spec = fitted(**model).model, Files(), SelectionSpec(max_size=2, sampler=SHORT)
    rows = np.arange(0, 30, 6)
    made = steps.run_fold(model, spec, rows, Resources(), kept=files)
    runs.clear()
    found = steps.run_fold(model, spec, rows, Resources(), kept=files)
    assert (runs, found.order, found.quality) == ([], made.order, made.quality)
    np.testing.assert_equal(vars(found.held_out), vars(made.held_out))

    ((key, file),) = files.items()
    memory = MemoryKeeper(room=len(file.getvalue()))
    for name in ("older", "newer"):
        memory.keep(name, files.find(key))
    assert (memory.find("older"), memory.find("newer").quality) == (None, made.quality)


@pytest.mark.parametrize("columns", [3, 30])
@pytest.mark.parametrize(("centre", "spread", "single"), [(0, 0.1, True), (1e7, 0.1, False), (0, 1e-8, False)])
def test_a_refit_is_rounded_only_where_that_is_lost_in_its_spread(model_of, columns, centre, spread, single):
    rng = np.random.default_rng(0)
    x, beta = centre + rng.normal(size=(20, columns)), 1 + spread * rng.normal(size=(100, columns))
    variables = Variables.from_arrays(x, rng.normal(size=20))
    design = model_of(variables, get_family("gaussian"), standardize=False).design
    intercept = -centre * beta.sum(axis=1)
    draws = Draws(beta[None], np.empty((1, 100, 0)), {"intercept": intercept[None]})
    condensed = Condensed.of(design, draws).in_single_precision(design)
    np.testing.assert_allclose(condensed.eta(design), beta @ (x - centre).T, rtol=0, atol=spread / 100)
    assert (condensed.draws.beta.dtype == np.float32) == single


def test_the_service_borrows_refits_and_makes_those_again_that_are_damaged_or_deleted(service):
    request = {"fit": service.fit(small_request(sampler=SHORT))["id"], **FOLDS}

    def refits(job):
        return sorted(service.data_dir.glob(f"store/jobs/{job['id']}/**/refit-*"))

    def select():
        job = service.fit(request | {"max_size": 3}, "/v1/selections")
        made = len(refits(job))
        assert service.client.delete(job["links"]["self"]).status_code == 204
        return made, job["result"]

    validation = service.fit(request | {"method": "kfold"}, "/v1/validations")
    first, second = refits(validation)
    assert validation["size_bytes"] > first.stat().st_size + second.stat().st_size
    made, result = select()
    assert made == 0
    content = bytearray(first.read_bytes())
    content[len(content) // 2] ^= 1
    first.write_bytes(content)
    assert select() == (1, result)
    assert service.client.delete(validation["links"]["self"]).status_code == 204
    assert refits(validation) == []
    assert select() == (2, result)


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{"workers": 2}, {"job_timeout_seconds": 12}], ids=str)
def test_jobs_that_are_dealt_into_parts_and_overlap_answer_as_in_one_step(service, start_service, settings):
    def results(live):
        request = {"fit": live.fit(small_request(sampler=SHORT | {"seed": 1}))["id"], "folds": 5, "sampler": SHORT}
        jobs = live.submit(request | {"method": "kfold"}, "/v1/validations"), live.submit(request, "/v1/selections")
        return [live.wait(job)["result"] for job in jobs]

    expected = results(service)
    assert results(live := start_service(**settings)) == expected
    assert None not in expected
    assert '"stage":"waiting"' in live.log().replace(" ", "")
    assert len(list(live.data_dir.glob("store/jobs/*/files/*/refit-*"))) >= 5
