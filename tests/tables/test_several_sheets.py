"""Sheets of samples and of patients, and the CLS file that has no ids."""

from itertools import permutations

import pandas as pd
import pytest

from sparsefit.api.arguments import table_and_spec
from sparsefit.errors import InputError
from tests.tables.files import noted

DATA = {"sample": ["T1", "N1", "T2", "T3"], "g": [0.5, 1.5, 2.5, 3.5]}
SAMPLES = {"patient": ["P3", "P2", "P1", "P1"], "sample_id": ["T3", "T2", "N1", "T1"]}
PATIENTS = {"patient": ["P2", "P9", "P1", "P3"], "y": [20, 90, 10, 30], "site": ["b", "b", "a", "b"]}
SITES = {"site": ["b", "a"], "altitude": [200, 100]}
CLS = {"cls_position": [1, 2, 3, 4], "class": ["b", "a", "a", "b"]}


def joined(data, sheets, join=None):
    return table_and_spec(data, None, sheets, join, {"target": "y", "family": "gaussian"})[0]


@pytest.mark.parametrize("sheets", list(permutations([SAMPLES, PATIENTS, SITES])))
def test_sheets_join_in_a_chain_in_any_order(sheets):
    table = joined(DATA, sheets)
    assert (table.column("y"), table.column("altitude")) == ([10, 10, 20, 30], [100, 100, 200, 200])
    assert set(table.names) - table.on_request == {"g"}
    assert noted(table, "4 samples share 3 rows", '`groups: "patient"`')


@pytest.mark.parametrize("step", [1, -1])
def test_patients_numbers_are_not_taken_for_samples_numbers(step):
    data, samples = {"sample_id": [1, 2, 3], "g": [0.5] * 3}, {"sample_id": [1, 2, 3], "patient_id": [3, 1, 4]}
    patients = {"patient_id": [1, 2, 3, 4], "y": [10, 20, 30, 40]}
    assert joined(data, [samples, patients][::step]).column("y") == [30, 10, 40]
    with pytest.raises(InputError, match="two ways"):
        joined(data, [samples, {"id": [1, 2, 3, 4], "y": [10, 20, 30, 40]}][::step])


def test_a_second_sheet_of_samples_is_matched_by_sample_and_not_by_patient():
    data, first = {"sample": ["T1", "T2"]}, {"sample": ["T1", "T2"], "patient": ["P1", "P2"]}
    second = {"sample": ["T1", "N2"], "patient": ["P1", "P2"], "y": [1, 0]}
    with pytest.raises(InputError, match=r'Sample sheet 2: Found 1 sample .* "T2"'):
        joined(data, [first, second])


def test_each_sheet_may_have_its_own_join():
    fewer = {"patient": ["P1", "P3"], "y": [10, 30]}
    with pytest.raises(InputError, match=r'Sample sheet 1: .*lacks: "P2"'):
        joined(DATA, [fewer, SAMPLES], [None, {"unmatched": "drop"}])
    table = joined(DATA, [fewer, SAMPLES], [{"unmatched": "drop", "data_id": "patient"}, None])
    assert (table.column("sample"), table.column("y")) == (["T1", "N1", "T3"], [10, 10, 30])
    with pytest.raises(InputError, match="one entry for each"):
        joined(DATA, [fewer, SAMPLES], [{}])


def test_two_sheets_that_disagree_are_refused():
    other = SAMPLES | {"patient": ["P3", "P2", "P2", "P1"]}
    with pytest.raises(InputError, match='another sample sheet both have a column "patient"'):
        joined(DATA, [SAMPLES, other])


def test_a_patient_with_two_rows_is_refused():
    with pytest.raises(InputError, match='"P1" more than once'):
        joined(DATA, [SAMPLES, PATIENTS | {"patient": ["P2", "P1", "P1", "P3"]}])


def test_a_list_of_records_is_one_sheet_and_a_list_of_frames_several():
    assert joined(DATA, pd.DataFrame(SAMPLES).to_dict("records")).column("patient") == ["P1", "P1", "P2", "P3"]
    assert joined(DATA, [pd.DataFrame(PATIENTS), pd.DataFrame(SAMPLES)]).column("y") == [10, 10, 20, 30]


def test_a_cls_file_is_joined_by_position_before_another_sheet_drops_rows():
    table = joined(DATA, [{"id": ["T3", "N1"], "y": [3, 1]}, CLS], {"unmatched": "drop"})
    assert (table.column("sample"), table.column("class")) == (["N1", "T3"], ["a", "b"])
    assert noted(table, "by position")


def test_a_cls_file_of_another_length_is_refused_even_when_dropping():
    with pytest.raises(InputError, match="3 samples, but the data has 4"):
        joined(DATA, {name: cells[:3] for name, cells in CLS.items()}, {"unmatched": "drop"})


@pytest.mark.parametrize("change", [{"age": [5, 6, 7, 8]}, {"cls_position": [2, 1, 3, 4]}])
def test_no_other_sheet_is_joined_by_position(change):
    with pytest.raises(InputError, match="never matched by position"):
        joined(DATA, CLS | change)
