import html
import re

import numpy as np
import pytest

from sparsefit.assessment.selection.results import SelectionResult
from sparsefit.assessment.validation.results import ValidationResult
from sparsefit.model.families import all_families
from sparsefit.report.page import render
from sparsefit.report.svg import Axis
from sparsefit.report.wording import number
from tests.report.fits import ROWS, columns, made_up_fit

PREDICTORS = ["first", "second", "third"]


def text_of(page, section):
    markup = re.search(rf'<section id="{section}".*?</section>', page, re.DOTALL)[0]
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", markup)).split())


def page_of(folder, data=None, **options):
    job, fit, _ = made_up_fit(folder, data or columns([*PREDICTORS, "y"]), **options)
    return render(job, fit)


@pytest.mark.parametrize(
    ("divergent", "verdict", "words"),
    [(0, "ok", "passed"), (3, "warning", "approximate"), (50, "unreliable", "Do not rely")],
)
def test_the_verdict_is_in_plain_words_and_each_trace_marks_the_divergences(tmp_path, divergent, verdict, words):
    page = page_of(tmp_path, shape=(2, 1000), divergent=[(k % 2, 19 * k) for k in range(divergent)])
    assert f"Verdict: {verdict}." in text_of(page, "verdict") and words in text_of(page, "verdict")
    assert f"{divergent} of 2,000" in text_of(page, "sampler")
    assert [marks.count("<circle") for marks in re.findall(r'<g class="divergence">(.*?)</g>', page)] == [divergent] * 6


def test_an_effect_is_listed_in_the_users_units_and_drawn_standardized(tmp_path):
    data = columns([*PREDICTORS, "y"])
    page = page_of(tmp_path, data)
    listed = re.search(r"first (\S+) (\S+) to (\S+) >0.99", text_of(page, "effects"))
    slope = data["y"].std() / data["first"].std()
    assert [float(each) for each in listed.groups()] == pytest.approx(slope * np.array([1, 0.984, 1.016]), rel=0.01)
    assert page.count('<tr class="clear">') == 1

    scale = page[page.index('<tr class="scale">') :]
    ticks = {
        float(text): float(x) for x, text in re.findall(r'<text x="([\d.]+)"[^>]*>([\d.]+)<', scale.split("</tr>")[0])
    }
    dot = float(re.search(r'<g class="mean"><circle cx="([\d.]+)"', page)[1])
    assert dot == pytest.approx(ticks[1.0], abs=1)


def test_the_methods_state_what_was_asked_for(tmp_path):
    prior = {"p0": 1.5, "slab_scale": 3, "slab_df": None, "global_dist": "half_normal"}
    page = page_of(tmp_path, columns([*PREDICTORS, "age", "y"]), prior=prior, unpenalized=["age"])
    for words in (
        "3 predictors in 30 samples",
        "guess of 1.5 relevant",
        "fixed scale 3",
        "half-normal",
        "adjusted for age",
        "seed 77",
        "Sparsity information and regularization",
    ):
        assert words in text_of(page, "methods")
    assert "prior.slab_df null" in text_of(page, "record") and f"numpy {np.__version__}" in text_of(page, "record")


SCORES = {"elpd": -40, "elpd_se": 3, "mlpd": -1.3, "r2": 0.77, "rmse": 1}
GAP = {"elpd": -1, "se": 2}
ASSESSED = {"n": ROWS, "baseline": SCORES, "difference": GAP, "advice": ["Mind `this`."], "refits": None}


@pytest.mark.parametrize(
    ("skill", "verdict", "answer"), [(True, "ok", "yes"), (False, "ok", "not clearly"), (None, "unreliable", "unknown")]
)
def test_the_page_claims_no_more_skill_than_the_validation_found(tmp_path, skill, verdict, answer):
    result = ValidationResult(**SCORES, **ASSESSED, method="loo", skill=skill, verdict=verdict, pareto_k=None)
    job, fit, _ = made_up_fit(tmp_path, columns([*PREDICTORS, "y"]))
    page = render(job, fit, [{"id": "val_0", "spec": {"seed": 0}, "result": result.model_dump()}])
    assert f"Does it predict? {answer}" in text_of(page, "overview")
    assert ("0.77" in text_of(page, "overview")) == (skill is not None)
    assert "Mind <code>this</code>." in page


@pytest.mark.parametrize(("size", "words"), [(0, "none of the penalized"), (None, "No model of up to 1 predictor")])
def test_a_selection_that_suggests_no_predictor_says_so(tmp_path, size, words):
    sizes = [SCORES | {"size": k, "predictor": None, "frequency": None, "difference": GAP} for k in range(2)]
    empty = {"model": {"size": 0, "coefficients": [], "parameters": {}}, "predictors": [], "frequencies": []}
    result = SelectionResult(
        **ASSESSED,
        **empty,
        order=["first"],
        suggested_size=size,
        reference=SCORES,
        skill=False,
        verdict="ok",
        sizes=sizes,
    )
    job, fit, _ = made_up_fit(tmp_path, columns([*PREDICTORS, "y"]))
    spec = {"seed": 0, "folds": None, "validate_search": False}
    page = render(job, fit, selection={"id": "sel_0", "spec": spec, "result": result.model_dump()})
    assert words in text_of(page, "overview")
    assert "flattered" in text_of(page, "selection") and "not itself cross-validated" in text_of(page, "methods")


@pytest.mark.parametrize(
    ("family", "link"), [(kind.name, link) for kind in all_families() if kind.is_glm for link in kind.links]
)
def test_every_family_and_link_has_a_page_with_no_hole(tmp_path, family, link):
    y = np.arange(ROWS) % 2 if family == "binomial" else np.arange(ROWS) % 7 + 1
    page = page_of(tmp_path, columns(PREDICTORS) | {"y": y}, family=family, link=link)
    assert not re.search(r"\b(nan|inf|None)\b", page)


@pytest.mark.parametrize(
    "fields",
    [
        {"intercept": False, "standardize": False, "predictors": ["first"], "shape": (1, 10)},
        {"prior": {"type": "horseshoe", "global_scale": 0.1, "global_dist": "fixed", "sigma": "jeffreys"}},
        {
            "prior": {"type": "horseshoe_plus", "global_dist": "half_t", "global_df": 3},
            "weights": "n",
            "offset": "third",
        },
        {"family": "binomial", "trials": "n"},
    ],
)
def test_unusual_models_have_a_page_with_no_hole(tmp_path, fields):
    page = page_of(tmp_path, columns(PREDICTORS) | {"y": np.arange(ROWS) % 4, "n": np.arange(ROWS) + 3}, **fields)
    assert not re.search(r"\b(nan|inf|None)\b", page)


@pytest.mark.parametrize(("predictors", "shape"), [(7129, (2, 20)), (3, (64, 2000))])
def test_neither_width_nor_length_makes_the_page_large(tmp_path, predictors, shape):
    divergent = [(chain, draw) for chain in range(shape[0]) for draw in range(0, shape[1], 2)]
    data = columns([*(f"gene{j}" for j in range(predictors)), "y"])
    assert len(page_of(tmp_path, data, shape=shape, divergent=divergent).encode()) < 2_000_000


@pytest.mark.parametrize(("low", "high"), [(0, 1), (-3e-9, 5e-9), (1e12, 1e12 + 40), (5, 5), (0, 0), (-2405, -2388)])
def test_a_ticks_label_is_its_value(low, high):
    axis = Axis.linear(low, high)
    assert len(axis.ticks) >= 2
    for value, label in axis.ticks:
        assert abs(float(label.replace("−", "-").replace(",", "")) - value) < 1e-4 * (axis.high - axis.low)


@pytest.mark.parametrize(
    ("value", "text"),
    [(0.012345, "0.0123"), (-9.996, "-10.0"), (12345.6, "12,346"), (3.6e-7, "3.60e-7"), (0, "0"), (None, "–")],
)
def test_numbers_keep_three_digits(value, text):
    assert number(value) == text
