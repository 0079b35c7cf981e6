"""From a table's columns to a fit's variables, and the same for new rows."""

import json

import numpy as np
import pytest

from sparsefit.data import table_from_columns
from sparsefit.data.variables import Encoding, Variables
from sparsefit.errors import InputError
from sparsefit.model.spec import FitSpec
from tests.tables.files import encode, extract, noted

BASE = {
    "y": [0, 1, 1, 0, 1, 0, 0, 1],
    "a": [0.5, 1.5, -1, 2, 0, 3, 1, 1],
    "b": [3, 1, 4, 1, 5, 9, 2, 6],
}
SITES = ["north", "south", "east", "north", "south", "east", "north", "north"]


def variables(columns=None, **spec):
    table = table_from_columns({**BASE, **(columns or {})})
    return extract(table, FitSpec(**{"target": "y", "family": "binomial", **spec}))


def error(columns=None, **spec):
    with pytest.raises(InputError) as caught:
        variables(columns, **spec)
    return caught.value


def changed(column, row, value):
    return [value if i == row - 1 else cell for i, cell in enumerate(column)]


def test_every_other_column_is_penalized_by_default():
    found = variables()
    assert (found.names, found.notes, found.u.shape) == (("a", "b"), (), (8, 0))
    assert (found.x.T.tolist(), found.y.tolist()) == ([BASE["a"], BASE["b"]], BASE["y"])
    assert (found.weights.tolist(), found.trials.tolist(), found.offset.tolist()) == ([1] * 8, [1] * 8, [0] * 8)


def test_all_levels_gives_each_level_of_a_penalized_category_an_indicator():
    found = variables({"site": SITES}, contrasts="all_levels")
    assert found.names == ("a", "b", "site[east]", "site[north]", "site[south]")
    assert found.x[:, 2:].tolist() == [[site == level for level in ("east", "north", "south")] for site in SITES]
    assert "with no reference level" in found.notes[0]


def test_all_levels_leaves_a_reference_to_unpenalized_and_two_level_categories():
    found = variables({"site": SITES, "sex": list("fmmfmfmm")}, contrasts="all_levels", unpenalized=["site"])
    assert (found.names, found.unpenalized_names) == (("a", "b", "sex[m]"), ("site[north]", "site[south]"))
    assert ["compared with the reference level" in note for note in found.notes] == [True, True]


def test_an_encoding_stored_without_all_levels_has_reference_levels():
    stored = variables({"site": SITES}).encoding.to_json()
    del stored["all_levels"]
    assert Encoding.from_json(stored).expand(["site"]) == ("site[north]", "site[south]")


def test_columns_with_another_role_are_not_penalized():
    columns = {"w": [2] * 8, "n": [3] * 8, "o": [0.5] * 8, "age": BASE["b"][::-1], "junk": ["?"] * 8}
    found = variables(columns, weights="w", trials="n", offset="o", unpenalized=["age"], exclude=["junk"])
    assert (found.names, found.unpenalized_names, found.u[:, 0].tolist()) == (("a", "b"), ("age",), columns["age"])
    assert (found.weights[0], found.trials[0], found.offset[0]) == (2, 3, 0.5)


def test_a_name_in_another_case_matches_where_only_one_column_does():
    found = variables(target="Y")
    assert found.encoding.target == "y"
    assert noted(found, '"Y"', '"y"')
    assert "Spell it exactly" in error({"Abc": BASE["y"], "ABC": BASE["y"]}, target="abc").detail


def test_an_unknown_name_gets_the_nearest():
    found = error({"outcome": BASE["y"]}, target="outcom")
    assert found.field == "target"
    assert 'Did you mean "outcome"?' in found.detail


@pytest.mark.parametrize(
    ("spec", "field"),
    [
        ({"predictors": ["y", "a"]}, "predictors"),
        ({"predictors": ["a", "a"]}, "predictors"),
        ({"predictors": ["a"], "exclude": ["a"]}, "predictors"),
        ({"unpenalized": ["a"], "exclude": ["a"]}, "exclude"),
        ({"weights": "y"}, "weights"),
        ({"exclude": ["a", "b"]}, "predictors"),
        ({"exclude": ["b"], "categorical": {"b": 1}}, "categorical"),
        ({"categorical": {"b": 7}}, "categorical"),
        ({"positive_class": "tumor"}, "positive_class"),
    ],
)
def test_a_contradiction_names_its_field(spec, field):
    assert error(**spec).field == field


@pytest.mark.parametrize(
    ("zero", "one"),
    [
        ("normal", "tumor"),
        ("FALSE", "TRUE"),
        ("control", "case"),
        ("non-responder", "Responder"),
        ("ALL", "AML"),
        ("healthy", "ALS"),
    ],
)
def test_two_labels_become_0_and_1_with_a_note(zero, one):
    labels = {"y": [one if y else zero for y in BASE["y"]]}
    found = variables(labels)
    assert (found.y.tolist(), found.encoding.positive_class) == (BASE["y"], one)
    assert noted(found, f'"{one}" counts as 1')
    assert variables(labels, positive_class=one).notes == found.notes
    assert variables(labels, positive_class=zero.lower()).y.tolist() == [1 - y for y in BASE["y"]]


def test_a_target_coded_1_and_2_needs_its_positive_class():
    coded = {"y": [y + 1 for y in BASE["y"]]}
    assert "positive_class" in error(coded).detail
    assert variables(coded, positive_class=2).y.tolist() == BASE["y"]


@pytest.mark.parametrize(
    ("y", "spec", "row"),
    [
        (changed(BASE["y"], 3, 2), {}, 3),
        (changed(BASE["y"], 3, "?"), {}, 3),
        (changed(["tumor", "normal"] * 4, 5, "tumour"), {}, 5),
        (changed(BASE["y"], 4, 2), {"trials": "b"}, 4),
        (changed(BASE["y"], 2, 1.5), {"family": "poisson"}, 2),
        (BASE["y"], {"family": "gamma"}, 1),
        (["tumor", "normal"] * 4, {"family": "gaussian"}, 1),
    ],
)
def test_a_target_that_does_not_suit_the_family_is_an_error_at_its_cell(y, spec, row):
    found = error({"y": y}, **spec)
    assert (found.field, found.column, found.row) == ("target", "y", row)


@pytest.mark.parametrize(("value", "family"), [(1, "binomial"), ("tumor", "binomial"), (2.5, "gaussian")])
def test_a_target_with_one_value_is_an_error(value, family):
    assert "only one value" in error({"y": [value] * 8}, family=family).detail


@pytest.mark.parametrize(("field", "value"), [("weights", -1), ("trials", 1.5), ("trials", 0), ("offset", "x")])
def test_a_bad_weight_trial_count_or_offset_is_an_error_at_its_cell(field, value):
    found = error({"c": changed([2] * 8, 5, value)}, **{field: "c"})
    assert (found.field, found.column, found.row) == (field, "c", 5)


@pytest.mark.parametrize("field", ["weights", "trials"])
def test_rows_that_count_for_nothing_are_dropped_with_a_note(field):
    found = variables({"c": changed([2] * 8, 4, 0)}, **{field: "c"})
    assert found.rows.tolist() == [0, 1, 2, 4, 5, 6, 7]
    assert noted(found, "Dropped 1 row", ": 4")


def test_a_text_column_becomes_named_indicators():
    found = variables({"site": SITES}, predictors=["a", "site", "b"])
    assert found.names == ("a", "site[north]", "site[south]", "b")
    assert found.x.T.tolist() == [BASE["a"], [1, 0, 0, 1, 0, 0, 1, 1], [0, 1, 0, 0, 1, 0, 0, 0], BASE["b"]]
    assert noted(found, 'reference level "east"')


def test_categorical_expands_numbers_about_the_chosen_reference():
    found = variables({"batch": [1, 2, 10, 1, 2, 10, 1, 2]}, categorical={"batch": 2}, unpenalized=["batch"])
    assert found.unpenalized_names == ("batch[1]", "batch[10]")
    assert found.u[:3].tolist() == [[1, 0], [0, 0], [0, 1]]


def test_an_indicator_may_not_take_a_columns_name():
    assert error({"site": SITES, "site[north]": BASE["a"]}).column == "site[north]"


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("tube", [f"T{i}" for i in range(8)]),
        ("patient", ["p1", "p1", "p2", "p2", "p3", "p3", "p4", "p4"]),
        ("SampleID", [907, 13, 55, 210, 4, 78, 31, 600]),
        ("X", list(range(1, 9))),
        ("visit", ["2024-01-31", "2024-02-01"] * 4),
        ("visit", ["31/01/2024", "1/2/2024 9:30"] * 4),
        ("visit", ["31-Jan-24", "Feb 1, 2024"] * 4),
        ("visit", [20240131, 20240201] * 4),
        ("visit", [45322, 45366] * 4),
        ("scan_date", [45322, 45323] * 4),
    ],
)
def test_ids_and_dates_are_left_out_with_a_note(name, column):
    found = variables({name: column})
    assert found.names == ("a", "b")
    assert noted(found, "Left out", name)


def test_a_shuffled_counter_in_the_first_column_is_left_out():
    table = table_from_columns({"k": [3, 1, 8, 2, 7, 5, 4, 6], **BASE})
    assert extract(table, FitSpec(target="y", family="binomial")).names == ("a", "b")


def test_genes_whose_names_or_counts_resemble_ids_stay():
    genes = {name: [907, 13, 55, 210, 4, 78, 31, 600] for name in ("BID", "ID1", "Id2", "Bid", "MID1", "NO", "update")}
    genes |= {"ACTB": [45322, 45366] * 4, "patient": [0, 0, 0, 1] * 2}
    assert variables(genes).names == ("a", "b", *genes)


def test_a_counter_or_an_id_is_used_when_the_spec_insists():
    assert variables({"day": list(range(8))}, unpenalized=["day"]).unpenalized_names == ("day",)
    tubes = {"tube": [f"T{i}" for i in range(8)]}
    assert "`categorical`" in error(tubes, unpenalized=["tube"]).detail
    assert len(variables(tubes, categorical={"tube": "T0"}).names) == 9


@pytest.mark.parametrize("column", [BASE["a"], BASE["y"], [1] * 8])
def test_a_stray_word_is_an_error_at_its_cell_and_never_a_factor(column):
    found = error({"age": changed(column, 7, "4o")})
    assert (found.column, found.row) == ("age", 7)
    assert found.detail.startswith('Column "age", row 7: "4o" is not a number.')


@pytest.mark.parametrize("style", ["{}%", "{} mg", "${}", "<{}", "{}-"])
def test_numbers_with_units_are_an_error_and_not_ids(style):
    assert error({"dose": [style.format(k + 0.5) for k in range(8)]}).column == "dose"


def test_an_error_quotes_only_the_start_of_a_long_cell():
    assert "secret" not in error({"a": changed(BASE["a"], 1, "x" * 50 + "secret")}).detail


@pytest.mark.parametrize("value", ["Inf", "-inf", float("inf"), "1e999", 1e200])
def test_infinity_is_an_error_at_its_cell(value):
    found = error({"b": changed(BASE["b"], 6, value)}, missing="drop_rows")
    assert (found.column, found.row) == ("b", 6)


GAPS = {"a": changed(changed(BASE["a"], 2, None), 5, "NA"), "site": changed(SITES, 5, None)}


def test_missing_values_are_counted_and_the_first_are_named():
    found = error(GAPS)
    assert (found.column, found.row) == ("a", 2)
    assert found.detail.startswith(
        '3 values are missing, in 2 rows and 2 columns: column "a", row 2; column "a", row 5;'
    )
    assert variables(GAPS, predictors=["b"]).names == ("b",)


def test_drop_rows_drops_them_and_the_levels_that_only_they_had():
    found = variables(GAPS, missing="drop_rows")
    assert (found.rows.tolist(), found.names) == ([0, 2, 3, 5, 6, 7], ("a", "b", "site[north]"))
    assert found.x[:, 1].tolist() == [3, 4, 1, 9, 2, 6]
    assert noted(found, "Dropped 2 rows", "2, 5")


def test_rows_are_counted_in_the_table_after_some_are_dropped():
    assert error({**GAPS, "y": changed(BASE["y"], 7, 3)}, missing="drop_rows").row == 7


def test_drop_columns_drops_predictors_but_never_the_target():
    found = variables(GAPS, missing="drop_columns")
    assert (found.names, found.y.size) == (("b",), 8)
    assert noted(found, "Dropped 2 columns", '"a", "site"')
    assert error({"y": changed(BASE["y"], 3, None)}, missing="drop_columns").row == 3


@pytest.mark.parametrize("copy", [BASE["y"], [5 - 2 * y for y in BASE["y"]], ["pq"[y] for y in BASE["y"]]])
def test_a_predictor_that_copies_the_target_gets_a_warning(copy):
    assert noted(variables({"status": copy}), "Warning", '"status')


def test_taking_rows_keeps_every_array_aligned():
    whole = Variables.from_arrays([[1], [2], [3]], [4, 5, 6], u=[7, 8, 9], weights=[1, 2, 3], offset=[0, 1, 2])
    part = whole.take([2, 0])
    found = [part.x[:, 0], part.y, part.u[:, 0], part.weights, part.offset, part.rows]
    assert np.array(found).T.tolist() == [[3, 6, 9, 3, 2, 2], [1, 4, 7, 1, 0, 0]]


NEW = {"extra": ["?", "!"], "SITE": ["South", "east"], "b": [1, 2], "a": [3, 4], "o": [0.5, 1]}


def encoded(columns):
    fitted = variables(
        {"y": ["normal", "tumor"] * 4, "site": SITES, "o": BASE["a"], "w": BASE["b"]}, offset="o", weights="w"
    )
    encoding = Encoding.from_json(json.loads(json.dumps(fitted.encoding.to_json())))
    assert encoding == fitted.encoding
    return encode(table_from_columns({name: cells for name, cells in columns.items() if cells}), encoding)


def test_new_rows_are_matched_by_name_and_take_the_fits_levels():
    found = encoded(NEW)
    assert (found.x.tolist(), found.offset.tolist()) == ([[3, 1, 0, 1], [4, 2, 0, 0]], [0.5, 1])
    assert np.isnan(found.y).all()
    np.testing.assert_equal(encoded({**NEW, "y": ["tumor", None]}).y, [1, np.nan])


@pytest.mark.parametrize(
    ("change", "column", "row", "words"),
    [
        ({"b": None}, "b", None, "lack 1 column"),
        ({"o": None}, "o", None, "lack 1 column"),
        ({"SITE": ["east", "west"]}, "SITE", 2, "has not seen"),
        ({"y": ["tumor", "other"]}, "y", 2, "has not seen"),
        ({"a": [1, None]}, "a", 2, "missing"),
        ({"a": ["x", 1]}, "a", 1, "not a number"),
        ({"a": [1, "Inf"]}, "a", 2, "infinite"),
    ],
)
def test_new_rows_that_cannot_be_encoded_say_why(change, column, row, words):
    with pytest.raises(InputError, match=words) as caught:
        encoded({**NEW, **change})
    assert (caught.value.column, caught.value.row) == (column, row)


def test_a_gene_does_not_stand_in_for_its_namesake_in_another_case():
    encoding = variables({"A": BASE["b"]}).encoding
    with pytest.raises(InputError, match='"A"'):
        encode(table_from_columns({"a": [1], "b": [2]}), encoding)
