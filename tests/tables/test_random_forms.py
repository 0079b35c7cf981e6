"""Random tables in random combinations of forms read back equal, and random damage is never a crash."""

import gzip
import json
import random
from contextlib import suppress

import pytest

from sparsefit.errors import InputError
from tests.tables.files import cells, read, rows_of, text_of, typed_rows, xlsx_of, zip_of
from tests.tables.test_forms import parquet_of

NAMES = ["TP53", "age", "HLA-DRB1", "Größe", "dose (mg)", "a,b", "p;q", "1007_s_at", "x.1", "-log p", "=A1", "µ"]
SCRIPTS = ["возраст", "年齢", "β-catenin"]
LABELS = ["tumor", "normal", "stage II", "a, b", "é", 'the "rest"']


def random_table(rng):
    n = rng.choice([3, 4, 7, 20, 130])
    makers = [
        lambda: round(rng.gauss(0, 3), rng.randint(1, 6)) + 0.0,
        lambda: float(rng.randrange(10 ** rng.randint(1, 8))),
        lambda: round(rng.uniform(-1e6, 1e6), 2),
        lambda: float(f"{rng.gauss(0, 1) * 10 ** rng.randint(-30, 30):.14g}"),
        lambda: rng.choice(LABELS),
    ]
    # The first two columns are whole, and the second can be read with only one decimal mark.
    columns = {
        "sample": [f"S-{k}" for k in rng.sample(range(999), n)],
        "y": [rng.randrange(99) + 0.5 for _ in range(n)],
    }
    for name in rng.sample(NAMES + SCRIPTS * (rng.random() < 0.3), rng.randint(1, 7)):
        make, gaps = rng.choice(makers), rng.choice([0, 0, 0.3])
        columns[name] = [None if i and rng.random() < gaps else make() for i in range(n)]
    return columns


def random_file(rng, columns):
    """The bytes, and the options that they need."""
    kind = rng.choices(["text", "xlsx", "parquet", "columns", "records"], [12, 1, 1, 1, 1])[0]
    options = {}
    if kind == "parquet":
        data = parquet_of(columns)
    elif kind == "xlsx":
        title = [["Results"], []] * rng.randint(0, 1)
        data = xlsx_of(title + typed_rows(columns), corner=(rng.randint(0, 2), rng.randint(0, 1)))
    else:
        records = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        if kind == "text":
            text, options = random_text(rng, columns)
        else:
            text = json.dumps(columns if kind == "columns" else records, ensure_ascii=rng.random() < 0.5)
        encodings = ["utf-8", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"]
        data = text.encode(rng.choice(encodings + ["cp1252"] * 2 * set(SCRIPTS).isdisjoint(columns)))
    return rng.choice([bytes, bytes, lambda d: gzip.compress(d, mtime=0), lambda d: zip_of({"t": d})])(data), options


def random_text(rng, columns):
    delimiter, mark = rng.choice(",,;\t "), rng.choice("..,")
    group = rng.choice(["", "", ",."[mark == ","], "\u00a0" if delimiter != " " else "'"])

    def number(value):
        return f"{value:,}".removesuffix(".0").translate({ord(","): group, ord("."): mark})

    rows = rows_of(columns, number, rng.choice(["NA", "NaN", "#N/A", "NULL"] + [""] * (delimiter != " ")))
    options = {}
    numeric = not any(isinstance(cell, str) for name in list(columns)[1:] for cell in columns[name])
    if numeric and rng.random() < 0.5:
        rows = [list(row) for row in zip(*rows, strict=True)]
        rows[0][0] = "gene"
        options = {"orientation": "samples_in_columns"}
    index = rng.choice(["none", "none", "counter", "unnamed"])
    if index == "counter":
        start = rng.randint(0, 1)
        rows = [["", *rows[0]], *([str(i), *row] for i, row in enumerate(rows[1:], start))]
    elif index == "unnamed":
        rows[0][0] = ""
    last_is_whole = all(row[-1] for row in rows)
    if index != "none" and (delimiter == " " or (last_is_whole and rng.random() < 0.5)):
        del rows[0][0]
    elif delimiter != " " and rng.random() < 0.3:
        rows = [[*row, "", ""] for row in rows]
    if delimiter != " " and rng.random() < 0.3:
        rows = [[" " * rng.randint(0, 2) + cell + " " * rng.randint(0, 2) for cell in row] for row in rows]
    lines = text_of(rows, delimiter).splitlines()
    for _ in range(rng.choice([0, 0, 3])):
        extra = rng.choice(["", "# checked", "!end", delimiter * (len(rows[1]) - 1)])
        lines.insert(rng.randint(0, len(lines)), extra)
    if rng.random() < 0.3:
        lines[:0] = [rng.choice(["Results", "Results" + delimiter * 2])] + [""] * rng.randint(0, 1)
    end = rng.choice(["\n", "\r\n", "\r"])
    return end.join(lines) + rng.choice([end, ""]), options


def check_reads_back(seeds):
    for seed in seeds:
        rng = random.Random(seed)
        columns = random_table(rng)
        data, options = random_file(rng, columns)
        try:
            found = cells(read(data, **options))
        except InputError as error:
            pytest.fail(f"seed {seed}: {error}")
        assert found == list(columns.items()), f"seed {seed}"


def check_damage(seeds):
    for seed in seeds:
        rng = random.Random(seed)
        data, options = random_file(rng, random_table(rng))
        damaged = bytearray(data)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(damaged) + 1)
            noise = rng.choice([b"", b'"', b"\n", b",", b"\t", b"#", b"[", rng.randbytes(1), rng.randbytes(5)])
            damaged[at : at + rng.choice([0, 1, len(noise), len(noise), 40, len(data)])] = noise
        try:
            with suppress(InputError):
                read(bytes(damaged), **options)
        except Exception as error:
            raise AssertionError(f"seed {seed}") from error


def test_random_tables_in_random_forms_read_back_equal():
    check_reads_back(range(400))


def test_random_damage_gives_a_table_or_an_input_error():
    check_damage(range(400))


def test_every_cut_of_a_packed_file_is_refused():
    data = text_of(rows_of(random_table(random.Random(1)))).encode()
    for packed in (gzip.compress(data), zip_of({"t": data})):
        for size in range(4, len(packed)):
            with pytest.raises(InputError):
                read(packed[:size])


@pytest.mark.slow
def test_many_more_random_forms_and_damages():
    check_reads_back(range(400, 5000))
    check_damage(range(400, 5000))
