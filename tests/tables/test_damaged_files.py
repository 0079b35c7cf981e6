"""A damaged or hostile file ends in a table or an InputError, whatever its reader does."""

import io
import os
import signal
import zipfile
from functools import cache

import numpy as np
import pytest

from sparsefit.data import Limits, read_table
from sparsefit.data.formats.binary import isolation
from sparsefit.errors import InputError, LimitError
from tests.tables.files import CLEAN, assert_holds, refusal, typed_rows, xlsx_of, zip_of
from tests.tables.test_forms import parquet_of
from tests.tables.writers import arff_of, h5ad_of, ods_of, rds_of, readstat_of, written_by_r, xls_of

pytestmark = pytest.mark.usefixtures("forking")

LABELS = {"variable_value_labels": {"age": {61: "old"}}}
MATRIX = (np.array([CLEAN["TP53"], CLEAN["reads"]]).T, CLEAN["sample"], ["TP53", "reads"], {"class": CLEAN["class"]})
SAS = (
    """if (requireNamespace("haven")) suppressWarnings(haven::write_sas(data.frame(a = 1:9, b = letters[1:9]), "t"))"""
)
WRITERS = {
    "arff": lambda: arff_of(CLEAN),
    "sparse arff": lambda: arff_of(CLEAN, sparse=True),
    "dta": lambda: readstat_of("dta", CLEAN, **LABELS),
    "h5ad": lambda: h5ad_of(*MATRIX, storage="csr", compression="gzip"),
    "ods": lambda: ods_of(typed_rows(CLEAN)),
    "rds": lambda: rds_of(CLEAN),
    "sav": lambda: readstat_of("sav", CLEAN, row_compress=True, missing_ranges={"age": [70]}, **LABELS),
    "xls": lambda: xls_of(typed_rows(CLEAN)),
    "xpt": lambda: readstat_of("xport", CLEAN),
}
MORE_WRITERS = {
    "old dta": lambda: readstat_of("dta", CLEAN, version=10, **LABELS),
    "old h5ad": lambda: h5ad_of(*MATRIX, layout="0.6", compression="lzf"),
    "parquet": lambda: parquet_of(CLEAN),
    "sas7bdat": lambda: (written_by_r(SAS) or {}).get("t") or pytest.skip("R with haven is not installed"),
    "xlsx": lambda: xlsx_of(typed_rows(CLEAN)),
    "zsav": lambda: readstat_of("sav", CLEAN, compress=True, **LABELS),
}


@cache
def whole(kind):
    return (WRITERS | MORE_WRITERS)[kind]()


def spoiled(data, rng):
    if data.startswith(b"PK") and rng.random() < 0.8:  # inside the archive, where its checksums do not guard
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            files = {name: archive.read(name) for name in archive.namelist()}
        name = rng.choice([name for name in files if name.endswith(("content.xml", "sheet1.xml", "Strings.xml"))])
        return zip_of(files | {name: spoiled(files[name], rng)})
    if rng.random() < 0.2:
        return data[: rng.integers(len(data))]
    content = np.frombuffer(data, np.uint8).copy()
    # Counts and offsets lie at or beside the bytes in use, and most of a small file is padding.
    places = rng.choice(np.flatnonzero(content), rng.integers(1, 5)) + rng.integers(0, 4)
    content[places % len(data)] = rng.choice([0, 1, 127, 128, 255, *rng.integers(256, size=5)], len(places))
    return content.tobytes()


def fuzz(kind, tries, seed):
    rng, refused = np.random.default_rng(seed), 0
    for _ in range(tries):
        try:
            read_table(spoiled(whole(kind), rng), limits=Limits(max_cells=10**6))
        except InputError:
            refused += 1
    assert refused


@pytest.mark.parametrize("kind", WRITERS)
def test_a_few_damaged_files_raise_only_input_errors(kind, monkeypatch):
    monkeypatch.setattr(isolation, "START_SECONDS", 0.2)
    fuzz(kind, 6, seed=1)


@pytest.mark.slow
@pytest.mark.parametrize("kind", WRITERS | MORE_WRITERS)
def test_many_damaged_files_raise_only_input_errors(kind, monkeypatch):
    monkeypatch.setattr(isolation, "START_SECONDS", 0.5)
    fuzz(kind, 1000, seed=2)


@pytest.mark.slow
@pytest.mark.parametrize("kind", sorted((WRITERS | MORE_WRITERS).keys() - {"arff", "sparse arff"}))
def test_a_cut_file_is_never_read_as_another_table(kind):
    data = whole(kind)
    expected = read_table(data).digest()
    for end in range(len(data) - 1, 100, -max(1, len(data) // 400)):
        try:
            assert read_table(data[:end]).digest() == expected, end
        except InputError:
            continue


def crash(*_):
    os.kill(os.getpid(), signal.SIGSEGV)


def spin(*_):
    sum(range(10**12))


def grab(*_):
    return len(bytearray(2**30))


def grab_within_the_limits(data, argument, budget):
    budget.take_bytes(2**29)
    return len(np.empty(2**29, np.uint8))


@pytest.mark.parametrize("reader", [crash, spin, grab])
def test_a_reader_that_crashes_hangs_or_grabs_memory_ends_alone(reader, monkeypatch):
    monkeypatch.setattr(isolation, "START_SECONDS", 0.05)
    with pytest.raises(InputError, match="SPSS file is damaged"):
        isolation.contained("sav", reader, b"", None, Limits())


def test_a_reader_gets_the_memory_that_the_limits_allow():
    assert isolation.contained("sav", grab_within_the_limits, b"", None, Limits()) == 2**29
    with pytest.raises(LimitError) as caught:
        isolation.contained("sav", grab_within_the_limits, b"", None, Limits(max_table_bytes=2**28))
    assert caught.value.setting == "max_table_bytes"
    assert "268,435,456 bytes" in str(caught.value)


def test_beside_other_threads_a_new_interpreter_reads_the_file(monkeypatch):
    monkeypatch.setattr(isolation, "can_fork", lambda: False)
    assert_holds(read_table(whole("xls")))


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        ("dta", "Stata"),
        ("h5ad", "AnnData"),
        ("rds", ".rds"),
        ("sav", "SPSS"),
        ("xls", ".xls"),
        ("xpt", "SAS transport"),
    ],
)
def test_half_a_file_is_refused_under_the_name_of_its_format(kind, name):
    assert f"The {name} file is damaged" in refusal(whole(kind)[: len(whole(kind)) // 4]).detail


def test_a_worksheet_whose_xml_breaks_off_is_refused():
    with zipfile.ZipFile(io.BytesIO(whole("ods"))) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    cut = files["content.xml"].partition(b"</table:table>")[0]
    assert ".ods file is damaged" in refusal(zip_of(files | {"content.xml": cut})).detail
