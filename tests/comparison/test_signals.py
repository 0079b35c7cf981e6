"""Signals matched across fits whose draws are planted, so that what each finds is known."""

import numpy as np
import pytest

import sparsefit
from tests.report.test_page import text_of
from tests.signals.planted import ROWS, draws_of, planted_fit, with_correlations
from tests.signals.test_earlier_release import as_released

X = with_correlations([[1, -0.8, 0, 0], [-0.8, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
EITHER = [(0, 0, 400, 1), (1, 400, 1000, -1)]  # the set of x1 and x0
ONLY_X0, X2 = (0, 0, 1000, 1), (2, 0, 1000, 0.5)


def fit(*spans, x=X, **fields):
    return planted_fit(x, draws_of(fields.pop("d", x.shape[1]), *spans), **fields)


def outline(result):
    return {each["name"]: (each["agreement"], *(cell["status"] for cell in each["fits"])) for each in result["signals"]}


def test_a_set_and_one_of_its_members_are_one_signal_with_one_sign():
    result = sparsefit.compare(fit(*EITHER, X2), fit(ONLY_X0, X2, prior={"type": "horseshoe"})).result
    assert outline(result) == {"x0": ("all", "signal", "signal"), "x2": ("all", "signal", "signal")}
    cells = result["signals"][0]["fits"]
    assert [cell["sets"] for cell in cells] == [[["x1", "x0"]], [["x0"]]]
    assert [cell["effect"]["mean"] for cell in cells] == pytest.approx([1, 1])
    assert (result["same_signals"], result["same_predictions"]) == (True, None)
    assert result["sentences"][:2] == [
        "We compared 2 fits of y in 100 samples, which differ in the prior: A (regularized horseshoe) and "
        "B (horseshoe), each with p0 = 2.",
        "Both fits find the same 2 signals at probability 0.9 or more: x0 (or x1) and x2.",
    ]


def test_a_signal_that_one_fit_misses_comes_with_that_fits_probability():
    fits = fit(ONLY_X0, X2, prior={"p0": 1}), fit(ONLY_X0, (2, 0, 897, 0.5), prior={"p0": 3})
    compared = sparsefit.compare(*fits)
    assert outline(compared.result) == {"x0": ("all", "signal", "signal"), "x2": ("some", "signal", "below_level")}
    assert compared.result["same_signals"] is False
    assert "x2 is a signal in fit A, but not in fit B (probability 0.89), so it remains a lead there." in str(compared)
    assert compared.table()[["description", "signals", "signal_2[x2]"]].to_numpy().tolist() == [
        ["regularized horseshoe, p0 = 1", "x0; x2", 1],
        ["regularized horseshoe, p0 = 3", "x0", 0.897],
    ]
    assert sparsefit.compare(fits, level=0.8).result["same_signals"] is True


def test_a_wide_set_does_not_make_two_fits_agree_that_name_different_members():
    compared = sparsefit.compare(fit(ONLY_X0), fit(*EITHER), fit((1, 0, 1000, -1)))
    assert [each["agreement"] for each in compared.result["signals"]] == ["partly"]
    assert compared.result["same_signals"] is False
    assert "disagree on which of these predictors matter" in str(compared)


def test_opposite_effects_are_no_agreement():
    result = sparsefit.compare(fit(X2), fit((2, 0, 1000, -0.5))).result
    assert (outline(result), result["same_signals"]) == ({"x2": ("opposite", "signal", "signal")}, False)


def test_a_fit_that_did_not_converge_has_no_say():
    stuck = fit((3, 0, 1000, 1), stuck=True)
    result = sparsefit.compare(fit(X2), stuck, fit(X2)).result
    assert [each["agreement"] for each in result["signals"]] == ["all", "untested"]
    assert "Fit B did not converge" in result["sentences"][1]
    assert result["sentences"][2] == "Fits A and C find the same signal at probability 0.9 or more: x2."
    assert sparsefit.compare(fit(X2), stuck).result["same_signals"] is None


def test_a_predictor_that_a_fit_lacks_is_no_disagreement():
    result = sparsefit.compare(fit(ONLY_X0, X2), fit(ONLY_X0, d=2, exclude=["x2", "x3"])).result
    assert outline(result)["x2"] == ("untested", "signal", "absent")
    assert result["fits"][1]["description"] == "regularized horseshoe, p0 = 1, without x2 and x3"
    assert "No second fit could test x2" in " ".join(result["sentences"])


def test_components_match_only_where_they_are_made_of_the_same_columns():
    x = np.random.default_rng(1).normal(size=(ROWS, 4))
    fits = [
        fit(ONLY_X0, x=x, d=keep, preprocess=[{"step": "components", "keep": keep}], exclude=exclude)
        for keep, exclude in ((2, []), (3, []), (2, ["x0"]))
    ]
    signals = sparsefit.compare(fits).result["signals"]
    assert [[cell["status"] for cell in each["fits"]] for each in signals] == [
        ["signal", "signal", "absent"],
        ["absent", "absent", "signal"],
    ]


def test_no_signal_in_any_fit_is_not_called_a_confirmation(tmp_path):
    compared = sparsefit.compare(fit(), fit())
    assert "No fit finds a signal at probability 0.9, so there is none to confirm." in str(compared)
    assert "signals? no signal" in text_of(compared.report(tmp_path / "page.html").read_text(), "overview")


def test_names_are_text_on_the_page(tmp_path):
    others = {"<i>g</i>": np.random.default_rng(2).normal(size=ROWS)}
    fits = {"<b>mine</b>": fit((4, 0, 1000, 1), d=5, others=others), "theirs": fit(d=5, others=others)}
    page = sparsefit.compare(fits).report(tmp_path / "page.html").read_text()
    assert "<i>g</i> ✓ >0.99 1.00 <0.01 differ" in text_of(page, "signals")
    assert "<b>mine</b>" in text_of(page, "fits")
    assert "<i>" not in page


def test_an_old_fit_without_its_table_is_not_said_to_miss_a_set_that_it_cannot_look_for(tmp_path):
    folder = as_released(fit(*EITHER, X2), tmp_path)
    new = fit(*EITHER, X2)
    assert outline(sparsefit.compare(sparsefit.load(folder), new).result)["x1"] == ("all", "signal", "signal")
    (folder / "table").unlink()
    result = sparsefit.compare(sparsefit.load(folder), new).result
    assert outline(result) == {"x2": ("all", "signal", "signal"), "x1": ("untested", "unknown", "signal")}
    assert "table is gone" in result["notes"][0]


@pytest.mark.parametrize(
    ("other", "words"),
    [
        ({"x": X[:90]}, r"different rows \(100 and 90\)"),
        ({"others": {"y": np.arange(ROWS)}}, "different values of the target"),
        ({"target": "x3"}, 'one explains "y" and the other "x3"'),
    ],
)
def test_fits_of_other_rows_or_targets_are_refused(other, words):
    with pytest.raises(sparsefit.InputError, match=f"Fits A and B cannot be compared: .*{words}"):
        sparsefit.compare(fit(), fit(**other))


def test_as_many_rows_are_not_the_same_rows_and_another_table_is_pointed_out():
    half = {"half": ["a", "b"] * (ROWS // 2), "y": np.repeat(np.arange(ROWS // 2), 2)}
    with pytest.raises(sparsefit.InputError, match=r"different rows \(50 each\)"):
        sparsefit.compare([fit(others=half, where={"half": [label]}) for label in "ab"])
    assert "different tables" in sparsefit.compare(fit(), fit(x=X[::-1])).result["notes"][0]


def test_what_is_not_several_fits_is_refused():
    one = fit()
    for given, words in (((one,), "2 to 12 fits"), ((one, one), "same fit"), ((one, "fit_1"), "Client.compare")):
        with pytest.raises(sparsefit.InputError, match=words):
            sparsefit.compare(*given)
