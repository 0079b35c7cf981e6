"""What the command and the report say."""

import pytest

from sparsefit.report.page import render
from sparsefit_service.cli import display
from tests.report.test_page import text_of
from tests.signals.planted import draws_of, planted_fit, with_correlations

X = with_correlations([[1, 0.8, 0], [0.8, 1, 0], [0, 0, 1]])
FOUND = draws_of(3, (0, 0, 600, 1), (1, 600, 940, 1), (2, 0, 899, 1))
SENTENCE = (
    "At least one of 2 correlated predictors (x0 and x1) is associated with y, given the other predictors "
    "(posterior probability 0.94)."
)
SCORES = {"elpd": -40, "elpd_se": 3, "r2": 0.5, "rmse": 1}
VALIDATED = SCORES | {"method": "kfold", "baseline": SCORES, "difference": {"elpd": 0, "se": 1}, "advice": []}


def job_of(fit):
    spec = fit.spec.model_dump(mode="json") | {"labels": {}}
    return {"id": None, "finished_at": "2026-01-01", "spec": spec, "notes": [], "result": fit.result}


@pytest.fixture(params=["command", "report"])
def told(request, capsys):
    """The text on signals."""

    def tell(fit, *validations):
        if request.param == "report":
            return text_of(render(job_of(fit), fit, validations), "signals")
        jobs = {"fit": job_of(fit)} | ({"validation": validations[0]} if validations else {})
        display.show(jobs, fit.diagnostics, fit.summary["parameters"], [])
        return " ".join(capsys.readouterr().out.partition("Largest effects")[0].split())

    return tell


def test_a_signal_has_a_sentence_and_a_near_miss_is_not_rounded_up_to_one(told):
    text = told(planted_fit(X, FOUND))
    assert SENTENCE in text and "0.60" in text and "0.34" in text and "converge" not in text
    lead = text.partition("not findings")[2]
    assert "x2" in lead and "0.89" in lead


def test_signals_of_a_fit_that_did_not_converge_say_so(told):
    fit = planted_fit(X, FOUND, stuck=True)
    assert "did not converge" in told(fit)
    assert "did not converge" in fit.signals().result["notes"][0] and "unreliable" in repr(fit.signals())
    assert set(fit.signals().table()["verdict"]) == {"unreliable"}


@pytest.mark.parametrize(
    ("skills", "words"),
    [
        ([], "--validate"),
        ([True], "predicts held-out samples all the same"),
        ([False], "Nor is there a clear sign"),
        ([None], "is unknown"),
    ],
)
def test_with_no_signal_the_candidates_are_shown_and_whether_the_model_predicts(told, skills, words):
    validations = [
        {"id": None, "spec": {"seed": 0}, "result": VALIDATED | {"skill": skill, "verdict": "ok"}} for skill in skills
    ]
    text = told(planted_fit(X, draws_of(3, (0, 0, 200, 1), (1, 200, 310, 1))), *validations)
    assert "no signal" in text.lower() and words in text and "0.31" in text and "is associated" not in text


def test_a_failed_check_is_named_beside_the_signals_in_the_methods_and_in_the_repr(told):
    fit = planted_fit(X, FOUND)
    assert "check" not in told(fit) + repr(fit) + text_of(render(job_of(fit), fit), "methods")
    fit.result["checks"] = [
        {"name": "dispersion", "passed": False, "detail": "Too much."},
        {"name": "residuals", "passed": True, "detail": "Fine."},
    ]
    for text in (told(fit), repr(fit), text_of(render(job_of(fit), fit), "methods").partition("R-hat")[2]):
        assert "dispersion" in text and "residuals" not in text


def test_the_report_counts_signals_and_does_not_offer_m_eff_as_a_count():
    fit = planted_fit(X, FOUND)
    page = render(job_of(fit), fit)
    assert "Which predictors matter? 1 signal x0 or 1 like it." in text_of(page, "overview")
    assert "not a count" in text_of(page, "sparsity") and "posterior probability 0.9" in text_of(page, "methods")
