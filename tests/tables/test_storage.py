import io

import numpy as np
import pytest

from sparsefit.data import join_samples, load_table, table_from_columns, write_table
from sparsefit.errors import FormatError
from tests.tables.files import CLEAN, cells, csv_of, read


def stored(table):
    file = io.BytesIO()
    write_table(table, file)
    return file.getvalue()


def test_a_stored_table_loads_whole():
    sheet = table_from_columns({"id": CLEAN["sample"], "年齢": [1, None, 3, 4, np.inf, 6]})
    table = join_samples(read(csv_of(CLEAN)), sheet)
    loaded = load_table(io.BytesIO(stored(table)))
    assert cells(loaded) == cells(table)
    assert (loaded.notes, loaded.on_request, loaded.digest()) == (table.notes, {"sample", "年齢"}, table.digest())


@pytest.mark.parametrize(
    "spoil", [lambda d: d.replace(b'"version": 1', b'"version": 2'), lambda d: d[:-1], lambda d: b"\xff" + d]
)
def test_another_version_or_a_cut_file_is_a_format_error(spoil):
    with pytest.raises(FormatError):
        load_table(io.BytesIO(spoil(stored(read(csv_of(CLEAN))))))


def test_the_digest_follows_names_cells_and_order():
    files = ["a,b\n0,x\n2,y", "a,c\n0,x\n2,y", "a,b\n1,x\n2,y", "a,b\n0,x\n2,z", "a,b\n2,y\n0,x", "a,b\n0,0\n2,1"]
    assert len({read(text).digest() for text in files}) == len(files)
    assert read("a,b\n-0.0,x\n2e0,y").digest() == read(files[0]).digest()


def test_a_table_cannot_be_changed():
    with pytest.raises(ValueError, match="read-only"):
        read(csv_of(CLEAN)).values[0, 0] = 1
