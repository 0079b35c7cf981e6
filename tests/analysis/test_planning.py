import numpy as np
import pytest

from sparsefit.data import JoinOptions, ReadOptions, read_table
from sparsefit.errors import InputError
from sparsefit.planning.choices import Ambiguous
from sparsefit.planning.orientation import choose_orientation
from sparsefit.planning.outline import outline
from sparsefit.planning.plan import make_plan
from tests.analysis.studies import STATUS, as_matrix, counts, expression, sheet

PATIENTS = [f"P{i // 2}" for i in range(36)]
MEASURE = np.random.default_rng(1).normal(size=36)


def plan(frame, validation=(), selection=(), **fit):
    steps = (None if step is None else dict(step) for step in (validation, selection))
    return make_plan(read_table(frame.reset_index(drop=True)), {"target": "y"} | fit, *steps)


def orient(file, samples=None, target=None, **read):
    sheets = [(read_table(samples), JoinOptions())] if samples else []
    choice, again = choose_orientation(read_table(file, **read), sheets, ReadOptions(**read), target)
    return choice.value.removeprefix("samples_in_"), again


def test_the_orientation_is_where_the_ids_or_the_target_are():
    matrix, rows = as_matrix(expression()), expression().rename_axis("sample").to_csv().encode()
    assert orient(matrix, sheet()) == orient(matrix, target="gene3") == ("columns", True)
    assert orient(rows, sheet()) == orient(rows, target="GENE3") == orient(rows) == ("rows", False)
    assert orient(matrix, sheet(), orientation="samples_in_rows") == ("rows", False)


def test_an_orientation_that_nothing_settles_is_a_question():
    square = expression(genes=36)
    square.columns = square.index
    for file, samples in ((as_matrix(square), sheet()), (as_matrix(expression()), None)):
        with pytest.raises(Ambiguous, match="Which way round"):
            orient(file, samples)


def test_a_plain_table_gets_its_family_and_nothing_else():
    found = plan(expression().assign(y=STATUS))
    assert found.fit == {"target": "y", "family": "binomial", "sampler": {"engine": "gibbs"}}
    assert (found.validation, found.selection) == ({"method": "kfold"}, {})


@pytest.mark.parametrize(("prefix", "step"), [("GENE", "log_cpm"), ("ASV_", "clr")])
def test_raw_counts_are_filtered_and_normalized(prefix, step):
    frame = counts(prefix).assign(y=STATUS)
    assert [each.step for each in plan(frame).model.spec.preprocess] == ["filter", step]
    assert plan(frame, preprocess=[]).model.spec.preprocess == ()


def test_pairs_get_intercepts_and_stay_in_one_fold():
    found = plan(expression().assign(y=STATUS, patient=PATIENTS))
    assert found.model.spec.random_intercepts == ("patient",)
    assert [each.groups for each in found.settled.values()] == ["patient", "patient"]


@pytest.mark.parametrize(
    ("y", "fit"),
    [
        (np.repeat(MEASURE[:18], 2), {}),
        (["a", "b", "c"] * 12, {}),
        (STATUS, {"random_intercepts": []}),
        (STATUS, {"exclude": ["patient"]}),
    ],
    ids=["one measurement each", "several classes", "turned off", "excluded"],
)
def test_repeats_stay_in_one_fold_without_intercepts_too(y, fit):
    found = plan(expression().assign(y=y, patient=PATIENTS), **fit)
    assert found.model.spec.random_intercepts == ()
    assert found.validation["groups"] == found.selection["groups"] == "patient"


@pytest.mark.parametrize(
    ("frame", "field"),
    [
        (expression().assign(y=np.exp(MEASURE), event=[0, 1] * 18), "event"),
        (expression().assign(y=[1, 2, 3] * 12), "family"),
        (counts().assign(y=STATUS, age=40 + np.arange(36) % 7 * 3), "preprocess"),
        (expression().assign(y=MEASURE, patient=PATIENTS, donor=[f"D{i % 9}" for i in range(36)]), "random_intercepts"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_can_be_read_two_ways_is_asked_and_every_answer_settles_it(frame, field):
    asked = plan(frame)
    assert (asked.question.field, asked.model) == (field, None)
    models = [plan(frame, **answer.fields).model for answer in asked.question.answers]
    assert len({model.spec.model_dump_json(exclude={"sampler"}) for model in models}) == len(models) > 1


@pytest.mark.parametrize(
    ("time", "name", "values", "asks"),
    [
        ("months", "outcome", ["Dead", "Alive"], True),
        ("OS.time", "OS", [0, 1], True),
        ("PFS", "progressed", [0, 1], True),
        ("months", "sex", ["f", "m"], False),
        ("bmi", "smoking_status", [0, 1], False),
    ],
)
def test_a_survival_time_is_not_taken_for_a_measurement_unasked(time, name, values, asks):
    asked = plan(expression().assign(**{time: np.exp(MEASURE), name: values * 18}), target=time).question
    assert (asked and asked.answers[0].fields) == ({"event": name} if asks else None)


def test_what_was_given_is_kept_and_marked():
    frame = counts().assign(y=MEASURE, patient=PATIENTS)
    given = {"family": "student_t", "preprocess": ["log"], "sampler": {"engine": "stan"}, "prior": {"p0": 2}}
    found = plan(frame, {"folds": 3, "groups": None}, random_intercepts=[], **given)
    assert given.items() <= found.fit.items()
    assert [choice.field for choice in found.choices if not choice.given] == ["validation.method"]
    assert [(each.folds, each.groups) for each in found.settled.values()] == [(3, None), (3, None)]
    assert plan(frame, None, None).settled == {}


def test_a_validation_that_cannot_run_is_refused_before_the_fit():
    with pytest.raises(InputError, match="only 18 groups") as caught:
        plan(expression().assign(y=STATUS, patient=PATIENTS), {"folds": 20})
    assert caught.value.field == "validation.folds"


def test_the_outline_of_a_wide_table_finds_the_columns_that_could_be_its_target():
    frame = expression(genes=1000)
    frame.insert(500, "status", [None, *STATUS[1:]])
    found = outline(read_table(frame.rename_axis("sample").reset_index()))
    columns = {column.name: column for column in found.columns}
    assert len(found.names) == 1002 and len(columns) < 100
    assert (columns["sample"].kind, columns["GENE1000"].kind) == ("id", "number")
    assert (columns["status"].labels, columns["status"].missing) == (["normal", "tumor"], 1)
    assert columns["status"].first == [None, "tumor", "normal", "tumor", "normal"]
