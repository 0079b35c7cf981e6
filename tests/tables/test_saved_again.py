"""The field's formats read the same after a person has saved them again, and damage is never a crash."""

import random
from contextlib import suppress

import pytest

from sparsefit.errors import InputError
from tests.tables.field_files import FILES
from tests.tables.files import cells, read, text_of

OPTIONS = [
    *[{}] * 6,
    {"orientation": "samples_in_columns"},
    {"orientation": "samples_in_rows"},
    {"pivot": True},
    {"sample_prefix": "S"},
    {"index_column": "drop"},
    {"footer_rows": 2},
    {"comments": False},
    {"header_row": 3},
    {"missing_values": ["0"]},
    {"name_column": "S1", "orientation": "samples_in_columns"},
    {"annotation_columns": ["S2"], "orientation": "samples_in_columns"},
]
NOISE = ["", '"', "#", "!", "0", "1", "-9", "inf", "1e999", "NA", "999999999", "²", "a: b", "Total", "__no_feature"]


def saved_again(rng, rows):
    delimiter = rng.choice("\t,;")
    comma = delimiter == ";" and rng.random() < 0.5
    rows = [[str(c).replace(".", ",") if comma and isinstance(c, float) else str(c) for c in row] for row in rows]
    if rng.random() < 0.4:
        rows = [["Our study of 2024"], *[[]] * rng.randint(0, 1), *rows]
    if rng.random() < 0.5:  # as a spreadsheet does
        width = max(map(len, rows)) + rng.randint(0, 2)
        rows = [row + [""] * (width - len(row)) for row in rows + [[]] * rng.randint(0, 2)]
    end = rng.choice(["\n", "\r\n", "\r"])
    text = text_of(rows, delimiter, end)
    if rng.random() < 0.3:
        text = "".join(delimiter.join(f'"{cell}"' for cell in row) + end for row in rows)
    return text.removesuffix(rng.choice([end, ""])).encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


def check_saved_again(name, seeds):
    file = FILES[name]
    for seed in seeds:
        data = saved_again(random.Random(f"{name} {seed}"), file.rows)
        try:
            table = read(data)
        except InputError as error:
            pytest.fail(f"seed {seed}: {error}")
        assert (cells(table), table.on_request) == (list(file.expected.items()), file.on_request), f"seed {seed}"


def check_damage(name, seeds):
    for seed in seeds:
        rng = random.Random(f"{name} {seed}")
        rows = [list(row) for row in FILES[name].rows if row]
        for _ in range(rng.randint(0, 3)):
            i, other = rng.randrange(len(rows)), rng.choice(rows)
            j = rng.randrange(len(rows[i]) + 1)
            match rng.randrange(5):
                case 0:
                    rows[i : i + rng.choice([1, 1, 99])] = [list(other)] * rng.randint(not i, 2)
                case 1:
                    rows = [row[:j] + row[j + 1 :] for row in rows]
                case 2:
                    rows = [
                        row[:j] + [rng.choice(NOISE)] * (k != i) + row[j + (k != i) :] for k, row in enumerate(rows)
                    ]
                case _:
                    rows[i][j : j + 1] = [rng.choice(NOISE + other)]
        data = bytearray(saved_again(rng, rows if any(rows) else [["x"]]))
        if rng.random() < 0.3:
            at = rng.randrange(len(data) + 1)
            data[at : at + rng.choice([0, 1, 9, len(data)])] = rng.choice([b"", b"\n", b'"', rng.randbytes(2)])
        try:
            with suppress(InputError):
                read(bytes(data), **rng.choice(OPTIONS))
        except Exception as error:
            raise AssertionError(f"seed {seed}") from error


@pytest.mark.parametrize("name", FILES)
def test_a_format_reads_the_same_when_saved_again(name):
    check_saved_again(name, range(15))


@pytest.mark.parametrize("name", FILES)
def test_a_damaged_file_gives_a_table_or_an_input_error(name):
    check_damage(name, range(25))


@pytest.mark.slow
@pytest.mark.parametrize("name", FILES)
def test_many_more_savings_and_damages(name):
    check_saved_again(name, range(15, 300))
    check_damage(name, range(25, 1500))
