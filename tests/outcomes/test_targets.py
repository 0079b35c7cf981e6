"""How events, classes and groups are read, what is refused, and the family that `auto` takes."""

import numpy as np
import pandas as pd
import pytest

from sparsefit import FitSpec, InputError, read_table
from sparsefit.api.arguments import table_and_spec
from sparsefit.model.preparation import prepare

X = {"a": [0.5, 1.5, -1, 2, 0, 3, 1, 1.2], "b": [3, 1, 4, 1, 5, 9, 2, 6.5]}
TIMES = [5, 8.5, 2, 2, 13, 1, 7, 0]
DIED = [1, 0, 1, 1, 0, 1, 0, 0]
GRADES = ["low", "mid", "high", "low", "mid", "high", "low", "high"]


def model(columns, **fields):
    return prepare(read_table(X | columns), FitSpec(target="y", **fields))


def refusal(columns, **fields):
    with pytest.raises(InputError) as caught:
        model(columns, **fields)
    return caught.value


def coded(no, yes):
    return [yes if died else no for died in DIED]


COX = {"family": "cox", "event": "status"}


@pytest.mark.parametrize(
    ("no", "yes"),
    [
        (0, 1),
        (False, True),
        ("0:LIVING", "1:DECEASED"),
        ("Alive", "Dead"),
        ("censored", "event"),
        ("No relapse", "Relapse"),
        ("DiseaseFree", "Recurred/Progressed"),
    ],
)
def test_the_usual_words_for_an_event_are_understood_and_named(no, yes):
    found = model({"y": TIMES, "status": coded(no, yes)}, **COX)
    exits = [1.75 if time == 2 else time for time in TIMES]  # two tied events have 3/4 of the step from 1 to 2
    assert (found.design.y.tolist(), found.design.times[:, 1].tolist()) == (DIED, exits)
    assert found.design.names == ("a", "b")
    assert f'"{yes}" counts as an event (4 rows)'.lower() in " ".join(found.notes).lower()


@pytest.mark.parametrize(("column", "no", "yes"), [("status", 1, 2), ("status", "A", "B"), ("censored", 1, 0)])
def test_labels_that_could_mean_either_are_asked_about(column, no, yes):
    columns, fields = {"y": TIMES, column: coded(no, yes)}, {"family": "cox", "event": column}
    assert "Which marks an event?" in refusal(columns, **fields).detail
    assert model(columns, positive_class=yes, **fields).design.y.tolist() == DIED


@pytest.mark.parametrize(
    ("columns", "fields", "row", "words"),
    [
        ({"y": [5, 8, -2, 2, 13, 1, 7, 3], "status": DIED}, COX, 3, "cannot be a time"),
        (
            {"y": TIMES, "status": DIED, "t0": [0, 0, 0, 3, 0, 0, 0, 0]},
            COX | {"entry": "t0"},
            4,
            "entry after the exit",
        ),
        ({"y": TIMES, "status": [0] * 8}, COX, 1, "has no event"),
        ({"y": TIMES, "status": [1, None, *DIED[2:]]}, COX, 2, "missing"),
        ({"y": GRADES}, {"family": "ordinal", "classes": ["low", "high"]}, 2, "missing from `classes`"),
        ({"y": [*GRADES[:7], "odd"]}, {"family": "multinomial"}, 8, "only row of its class"),
        ({"y": GRADES}, {"family": "binomial"}, 2, '`family: "multinomial"`'),
        ({"y": [0, 1, 2, 0, 1, 2, 0, 1]}, {"family": "binomial"}, 3, '`family: "ordinal"`'),
    ],
)
def test_bad_input_is_refused_at_its_row(columns, fields, row, words):
    error = refusal(columns, **fields)
    assert words in error.detail
    assert error.row == row


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"family": "cox"}, "event"),
        ({"family": "gaussian", "event": "a"}, "event"),
        ({"family": "ordinal"}, "classes"),
        ({"family": "ordinal", "classes": ["low", "mid", "high", "LOW"]}, "classes"),
        ({"family": "ordinal", "intercept": False}, "intercept"),
        ({"family": "multinomial", "offset": "a"}, "offset"),
        ({"family": "multinomial", "random_intercepts": ["a"]}, "random_intercepts"),
        ({"family": "gamma", "link": "inverse", "random_intercepts": ["a"]}, "random_intercepts"),
        ({"family": "auto", "link": "log"}, "link"),
        ({"family": "auto", "weights": "b", "offset": "a"}, "offset"),
    ],
)
def test_a_field_that_is_lacking_or_does_not_apply_is_named(fields, field):
    assert refusal({"y": GRADES}, **fields).field == field


def test_grades_are_in_the_order_of_classes_or_of_their_numbers():
    found = model({"y": GRADES}, family="ordinal", classes=["none", "LOW", "mid", "high"])
    assert (found.design.family.classes, found.design.y.tolist()) == (("low", "mid", "high"), [0, 1, 2, 0, 1, 2, 0, 2])
    assert model({"y": [10, 2, 2, 10, 9, 9, 2, 9]}, family="ordinal").design.family.classes == ("2", "9", "10")


@pytest.mark.parametrize(
    ("columns", "fields", "variances"),
    [
        ({"y": TIMES, "status": DIED}, COX, [8 / 4]),
        ({"y": [1, 2, 3, 1, 2, 3, 1, 3]}, {"family": "ordinal"}, [3 / (1 - (27 + 8 + 27) / 512)]),
        ({"y": GRADES}, {"family": "multinomial"}, [64 / 15, 64 / 15, 64 / 12]),
    ],
)
def test_tau0_makes_the_prior_mean_of_m_eff_p0_at_each_classs_pseudo_variance(columns, fields, variances):
    found = model(columns, prior={"p0": 0.7}, **fields)
    a = found.prior.tau_scale(found.design.family, {}) * np.sqrt(8 / np.array(variances))
    assert 2 * np.sum(a / (1 + a)) == pytest.approx(0.7, rel=1e-4)


def test_the_unit_of_time_changes_nothing_but_the_baseline():
    days, years = (model({"y": np.array(TIMES) * unit, "status": DIED}, **COX).design for unit in (365.0, 1.0))
    np.testing.assert_allclose(days.family.exposure(days.times), years.family.exposure(years.times))


@pytest.mark.parametrize(
    ("columns", "fields", "family"),
    [
        ({"y": TIMES, "status": DIED}, {"event": "status"}, "cox"),
        ({"y": coded("normal", "tumor")}, {}, "binomial"),
        ({"y": [0, 3, 2, 5, 1, 0, 4, 4], "n": [5] * 8}, {"trials": "n"}, "binomial"),
        ({"y": GRADES}, {}, "multinomial"),
        ({"y": GRADES}, {"classes": ["low", "mid", "high"]}, "ordinal"),
        ({"y": GRADES}, {"where": {"y": ["low", "high"]}}, "binomial"),
        ({"y": [1, 2, 3, 1, 2, 3, 1, 3]}, {}, "ordinal"),
        ({"y": [0, 3, 12, 5, 1, 0, 40, 4]}, {}, "negative_binomial"),
        ({"y": [61, 45, 70, 52, 38, 66, 59, 47]}, {}, "gaussian"),
        ({"y": [25, 310, 140, 75, 220, 97, 63, 281]}, {}, "gaussian"),
        ({"y": TIMES}, {}, "gaussian"),
    ],
)
def test_auto_takes_the_family_that_suits_and_says_so(columns, fields, family):
    found = model(columns, family="auto", **fields)
    assert found.spec.family == family
    assert found.notes[0].startswith(f"The family is `{family}`, since")


def test_auto_warns_of_a_time_without_its_event_and_names_a_stray_word():
    assert '"event" in `event`' in model({"y": TIMES, "event": DIED}, family="auto").notes[0]
    assert refusal({"y": [*TIMES[:7], "1o"]}, family="auto").row == 8


def test_a_data_frames_categories_give_the_order_and_may_be_groups():
    frame = pd.DataFrame(X).assign(y=pd.Categorical(GRADES, ["low", "mid", "high"], ordered=True))
    frame["batch"] = pd.Categorical([1, 2] * 4)
    found = prepare(
        *table_and_spec(frame, None, None, None, {"target": "y", "family": "auto", "random_intercepts": ["batch"]})
    )
    assert (found.spec.family, found.design.family.classes) == ("ordinal", ("low", "mid", "high"))
    assert found.design.groups.ravel().tolist() == [0, 1] * 4
