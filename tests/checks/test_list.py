"""What holds for the checks together, and where the user sees them."""

import io
from argparse import Namespace

import numpy as np
import pytest
from rich.console import Console

from sparsefit.model.families import FAMILY_NAMES, get_family
from sparsefit.model.families.base import Family
from sparsefit.results import checks
from sparsefit.results.description import describe
from sparsefit.results.table_facts import TableFacts
from sparsefit_service.cli import fit as command
from sparsefit_service.cli.display import trust
from sparsefit_service.cli.display.parts import UNBROKEN_SPACE
from tests.checks.fits import fit, outcomes, table


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(3)
    x = rng.normal(size=(60, 4))
    return table(x, x[:, 0] + rng.normal(size=60) + 15 * (np.arange(60) == 6), age=rng.normal(size=60))


@pytest.fixture
def failing(frame):
    return fit(frame, unpenalized=["age"])


@pytest.mark.parametrize("name", [name for name in FAMILY_NAMES if get_family(name).is_glm])
def test_a_familys_cdf_agrees_with_its_simulation(name):
    family, dispersion = get_family(name), {"sigma": 1.5, "nu": 3.0, "shape": 2.0, "phi": 1.5}
    eta = np.full(20_000, 0.7)
    draws = family.simulate(np.random.default_rng(1), eta, dispersion, 6.0)
    y = np.array([1.0, 2.0, 4.0, 6.0])
    shares = (draws[:, None] <= y).mean(axis=0)
    assert family.cdf(y, eta[:4], dispersion, 6.0) == pytest.approx(shares, abs=0.015)
    assert Family.cdf(family, y, eta[:4], dispersion, 6.0) == pytest.approx(shares, abs=0.12)


def test_units_change_no_check(frame, failing):
    rescaled = frame.assign(y=frame.y * 2.0**30, age=frame.age / 2.0**20, g0=frame.g0 * 1024)
    assert fit(rescaled, unpenalized=["age"]).result["checks"] == failing.result["checks"]
    assert outcomes(failing) == {"residuals": False, "confounding": True}


def test_a_check_that_breaks_says_so_and_costs_only_itself(frame, monkeypatch, caplog):
    monkeypatch.setitem(checks.CHECKS, "residuals", lambda evidence: 1 / 0)
    assert outcomes(fit(frame, unpenalized=["age"])) == {"residuals": False, "confounding": True}
    assert "`residuals` could not be computed" in caplog.text


def terminal(fitted):
    console = Console(file=io.StringIO(), width=1000)
    console.print(*trust.verdict(fitted.result, fitted.diagnostics))
    return console.file.getvalue().replace(UNBROKEN_SPACE, " ")


def test_a_failed_check_stands_by_the_verdict_with_its_mend_as_flags(failing, tmp_path, capsys):
    assert "--family student_t" in terminal(failing).partition("The model failed 1 check.")[2]
    command._show(command.Outcome(jobs={"fit": {"result": failing.result}}), Namespace(json=True))
    assert "--family student_t" in capsys.readouterr().err
    page = failing.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.index('id="verdict"') < page.index("farthest: row 7)") < page.index('id="overview"')


def test_a_fit_stored_without_checks_claims_none(failing, tmp_path):
    del failing.result["checks"]
    assert "model" not in terminal(failing)
    assert "model-checks" not in failing.report(tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_job_that_frees_its_table_reports_the_same(frame):
    frame = frame.assign(site=(["a", "b", "c"] * len(frame))[: len(frame)])
    fitted = fit(frame.assign(patient=[f"p{i // 2}" for i in range(len(frame))]), exclude=["patient"])
    model, facts = fitted.model, TableFacts.of(fitted.model)
    lean = describe(model.without_cells(), fitted.posterior, facts=facts).result
    assert {"repeated_samples", "reference_level"} <= {check["name"] for check in lean["checks"]}
    assert lean["checks"] == fitted.result["checks"]
    assert lean["provenance"]["data_hash"] == model.table.digest()
