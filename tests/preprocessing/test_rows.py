"""`where`, and the types of columns once rows are gone."""

import json
import re

import pytest

from sparsefit import FitSpec, InputError, read_table
from sparsefit.data import JoinOptions, join_samples
from sparsefit.data.variables.sample_ids import id_column
from tests.tables.files import extract, noted

STUDY = b"""name,kind,dose,a,b
s1,case,1,0.5,3
s2,control,1,1.5,1
q1,QC,,n.d.,4
s3,case,2,-1,1
s4,control,2,2,5
s5,control,3,0,9
"""


def variables(text=STUDY, **fields):
    return extract(read_table(text), FitSpec(**{"target": "kind", "family": "binomial", **fields}))


def error(text=STUDY, **fields):
    with pytest.raises(InputError) as caught:
        variables(text, **fields)
    return caught.value


def test_where_keeps_the_rows_that_meet_every_condition_under_their_own_numbers():
    found = variables(where={"Kind": ["Case", "control"], "dose": [2.0, "3"]})
    assert (found.rows.tolist(), found.y.tolist()) == ([3, 4, 5], [1, 0, 0])
    assert noted(found, "Kept 3 of 6 rows")


def test_gaps_and_words_in_rows_that_are_left_out_do_not_matter():
    found = variables(where={"kind": ["case", "control"]})
    assert found.names == ("dose", "a", "b")
    assert found.x[:, 1].tolist() == [0.5, 1.5, -1, 2, 0]
    assert variables(missing="drop_rows").x.tolist() == found.x.tolist()


def test_an_error_counts_rows_as_the_table_does():
    where = {"kind": ["case", "control"]}
    assert error(STUDY.replace(b"2,5", b"2,"), where=where).row == 5
    assert error(STUDY.replace(b"2,5", b"2o,5"), where=where).row == 5


@pytest.mark.parametrize(
    ("where", "words"),
    [
        ({"kind": ["case", "contrl"]}, 'Its labels are "QC", "case", "control"'),
        ({"knd": ["case"]}, 'Did you mean "kind"'),
        ({"kind": ["QC"], "dose": [1]}, "leaves no row"),
        ({"kind": []}, "at least 1"),
    ],
)
def test_a_wrong_where_is_refused(where, words):
    assert words in error(where=where).detail


def test_the_advice_for_three_classes_keeps_the_two_commonest():
    text = STUDY.replace(b",,n.d.", b",1,7")
    where = json.loads(re.search("`where: (.*?)`", error(text).detail)[1])
    assert variables(text, where=where).rows.tolist() == [0, 1, 3, 4, 5]


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [(["8120058", "0", "12"], [8120058, 0, 12]), (["1,5", "1.234,5", "−2"], [1.5, 1234.5, -2]), (["1,234"] * 3, None)],
)
def test_a_column_is_typed_again_after_a_join_has_dropped_its_word(cells, numbers):
    rows = "".join(f"S{i};{cell};{i * i}\n" for i, cell in enumerate([*cells, "high"]))
    table = read_table(f"sample;a;b\n{rows}".encode(), decimal="comma")
    sheet = read_table({"sample": ["S0", "S1", "S2"], "y": [1.5, 7, 2]})
    joined, spec = join_samples(table, sheet, JoinOptions(unmatched="drop")), FitSpec(target="y", family="gaussian")
    if numbers:
        assert extract(joined, spec).x[:, 0].tolist() == numbers
    else:
        with pytest.raises(InputError, match="missing_values"):
            extract(joined, spec)


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"patient": ["a", "a", "b"], "Sample ID": ["x", "y", "z"]}, "Sample ID"),
        ({"FID": ["f", "g", "h"], "IID": [11, 12, 13]}, "IID"),
        ({"strain": ["f", "g", "h"]}, "strain"),
        ({"patient": ["a", "a", "b"]}, "patient"),
        ({"site": ["a", "a", "b"], "ID": [0.5, 1.2, 3.1]}, None),
    ],
)
def test_the_ids_are_those_that_tell_most_rows_apart(columns, expected):
    assert id_column(read_table(columns | {"y": ["u", "v", "w"]}), {"y"}) == expected
