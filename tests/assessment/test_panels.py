"""The small model that a lab takes away: its size, its twins and its columns."""

import hashlib

import numpy as np
import pytest
from rich.console import Console

import sparsefit
from sparsefit_service.actions.idempotency import idempotency_of
from sparsefit_service.cli.arguments import build_parser
from sparsefit_service.cli.display import assessments
from sparsefit_service.cli.display.parts import UNBROKEN_SPACE
from sparsefit_service.cli.exits import CommandError
from sparsefit_service.cli.fit_request import assessments as requests_of
from sparsefit_service.schemas.selections import SelectionRequest

pytestmark = pytest.mark.xdist_group("assessment-panels")

QUICK = {"engine": "gibbs", "chains": 2, "warmup": 100, "draws": 100, "max_sweeps": 200, "seed": 1}


def gaussian(columns):
    return sparsefit.fit(columns, target="y", family="gaussian", prior={"p0": 2}, sampler=QUICK)


def printed(selection):
    console = Console(width=300)
    with console.capture() as captured:
        console.print(*assessments.selection(vars(selection)))
    return captured.get().replace(UNBROKEN_SPACE, " ")


@pytest.fixture(scope="module")
def tall():
    """`small` is measurable, and worth under 1% of the gain. `near` does nothing, and has r = 0.995 with `Big`."""
    big, other, small, apart, noise = np.random.default_rng(0).normal(size=(5, 1500))
    y = 4 * big + 2 * other + 0.13 * small + noise
    fit = gaussian({"Big": big, "BIG": other, "small": small, "near": big + 0.1 * apart, "y": y})
    return [fit.select(folds=2, max_size=3, sampler=QUICK, **fields) for fields in ({}, {"tolerance": 0.01})]


def test_a_tolerance_drops_a_tiny_effect_and_advice_says_that_it_would(tall):
    strict, tolerant = tall
    assert (strict.result["suggested_size"], tolerant.result["suggested_size"]) == (3, 2)
    assert "--tolerance 0.01" in printed(strict) and "the suggested size would be 2" in printed(strict)
    assert not any("tolerance" in line for line in tolerant.result["advice"])
    assert "with a tolerance of 1%" in printed(tolerant)
    # A Gaussian model's gain per row is half the log of the ratio of variances.
    kept = np.log(21.0169 / 1.0169) / np.log(21.0169)
    assert tolerant.result["sizes"][2]["gain_kept"] == pytest.approx(kept, abs=0.003)


def test_a_close_column_that_many_rows_tell_apart_is_a_stand_in_and_no_twin(tall):
    first = tall[0].result["predictors"][0]
    assert (first["name"], first["frequency"], first["twins"]) == ("Big", 1, [])
    assert "for Big: near (" in printed(tall[0])


def test_a_gene_that_is_left_out_does_not_pass_for_its_namesake(tall):
    assert tall[0].predict({"Big": [1.0], "BIG": [9.0]}, size=1)["mean"][0] == pytest.approx(4, abs=0.3)
    with pytest.raises(sparsefit.InputError, match='lack 1 column that the fit used: "Big"'):
        tall[0].predict({"BIG": [1.0]}, size=1)


def test_copies_of_a_column_share_its_credit(tmp_path):
    rng = np.random.default_rng(1)
    marker, other, idle = rng.binomial(2, 0.4, (3, 200)).astype(float)
    copies = {"m1": marker, "m2": marker, "flipped": 2 - marker, "almost": marker + 0.01 * rng.normal(size=200)}
    fit = gaussian(copies | {"other": other, "idle": idle, "y": 2 * marker + other + rng.normal(size=200)})
    selection = fit.select(folds=3, size=2, max_size=3, sampler=QUICK)
    first, second = selection.result["predictors"]
    assert {first["name"], *first["twins"]} == set(copies)
    assert (first["frequency"], first["group_frequency"], second["frequency"], second["twins"]) == (0.25, 1, 1, [])
    shares = {each["name"]: each["frequency"] for each in selection.result["frequencies"]}
    assert shares == dict.fromkeys(copies, 0.25) | {"other": 1}
    for text in (printed(selection), fit.report(tmp_path / "report.html").read_text(encoding="utf-8")):
        assert "(or one of 3 twins)" in text and "100% as a group" in text
        assert f"{', '.join(first['twins'])} (twins)" in text


def test_a_request_without_a_tolerance_keeps_its_fingerprint():
    released = hashlib.sha256(b'{"folds":3,"fit":"fit_1"}').hexdigest()
    assert idempotency_of("key", SelectionRequest(fit="fit_1", folds=3)).fingerprint == released


def test_the_command_passes_a_selections_flags_on():
    def requests(*flags):
        return requests_of(build_parser().parse_args(["fit", "table.csv", *flags]))

    assert requests("--select") == {"selection": {}}
    assert requests("--select", "--tolerance", "0.02", "--max-size", "5")["selection"] == {
        "tolerance": 0.02,
        "max_size": 5,
    }
    for flags, words in ((["--tolerance", "0.02"], "only to --select"), (["--select", "--tolerance", "2"], "a share")):
        with pytest.raises(CommandError, match=words):
            requests(*flags)
