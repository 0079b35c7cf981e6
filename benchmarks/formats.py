"""How the time and memory of reading each format grow with ten times the columns.

    python -m benchmarks.formats [--rows 200] [--columns 1000] [--repeats 3] [FORMAT ...]

Each reading runs in a fresh process, which has read a small file of the format before. Time is the least CPU time of
the repeats, and memory the peak beyond the file. Both count the child in which a reader is contained,
whose memory is measured against that of the small file's child.
A format that holds few columns gets more rows. A sas7bdat file is written by R with haven.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import psutil

from benchmarks.reading import peak_bytes
from sparsefit.data import read_table

FORMATS = ("csv", "arff", "h5ad", "sparse-h5ad", "rds", "xls", "ods", "sav", "dta", "sas7bdat", "xpt")
MOST_COLUMNS = {"xls": 25, "ods": 1600, "sas7bdat": 300}  # a tenth of what the format or its writer can hold


def written(kind: str, rows: int, width: int) -> bytes:
    from tests.tables import files, writers  # they load libraries whose memory a reading must not count

    matrix = np.random.default_rng(1).normal(size=(rows, width)).round(5)
    names, samples = [f"g{j}" for j in range(width)], [str(i) for i in range(rows)]
    columns = dict(zip(names, matrix.T.tolist(), strict=True))
    script = f'm <- matrix(rnorm({rows * width}), {rows}); haven::write_sas(as.data.frame(m), "table")'
    write: dict[str, Callable[[], bytes]] = {
        "csv": lambda: files.csv_of(columns),
        "arff": lambda: writers.arff_of(columns),
        "h5ad": lambda: writers.h5ad_of(matrix, samples, names, compression="gzip"),
        "sparse-h5ad": lambda: writers.h5ad_of(
            np.where(matrix > 1, matrix, 0).astype("f4"), samples, names, storage="csr"
        ),
        "rds": lambda: writers.rds_of(columns),
        "xls": lambda: writers.xls_of(files.typed_rows(columns)),
        "ods": lambda: writers.ods_of(files.typed_rows(columns)),
        "sav": lambda: writers.readstat_of("sav", columns),
        "dta": lambda: writers.readstat_of("dta", columns),
        "sas7bdat": lambda: writers.written_by_r(script)["table"],
        "xpt": lambda: writers.readstat_of("xport", columns),
    }
    return write[kind]()


def cpu_seconds() -> float:
    return sum(sum(resource.getrusage(who)[:2]) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))


def child_peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def read_once(small: Path, path: Path) -> dict[str, float]:
    read_table(small)
    read_table(small)  # its child starts with all that the first reading loaded
    data = path.read_bytes()
    memory, child, start = psutil.Process().memory_info().rss, child_peak_bytes(), cpu_seconds()
    table = read_table(data)
    seconds = cpu_seconds() - start
    grown = max(peak_bytes() - memory, child_peak_bytes() - child)
    return {"seconds": seconds, "bytes": grown, "cells": table.values.size}


def measure(folder: Path, kind: str, rows: int, width: int, repeats: int) -> tuple[float, float]:
    (folder / "table").write_bytes(written(kind, rows, width))
    # A child starts with its parent's peak memory. One of a shell's does not.
    command = ["sh", "-c", '"$@"; exit', "sh", sys.executable, "-m", "benchmarks.formats", "--child", str(folder)]
    runs = [json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout) for _ in range(repeats)]
    if any(run["cells"] != rows * width for run in runs):
        raise SystemExit(f"The {kind} file was read in the wrong shape.")
    return min(run["seconds"] for run in runs), min(run["bytes"] for run in runs) / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("formats", nargs="*", default=FORMATS, help=", ".join(FORMATS))
    parser.add_argument("--rows", type=int, default=200)
    parser.add_argument("--columns", type=int, default=1000, help="of the narrower table")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--child", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.child:
        print(json.dumps(read_once(arguments.child / "small", arguments.child / "table")))
        return
    for kind in arguments.formats:
        width = min(arguments.columns, MOST_COLUMNS.get(kind, arguments.columns))
        rows = min(65_000, arguments.rows * arguments.columns // width)
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "small").write_bytes(written(kind, 5, 5))
            narrow, wide = (measure(Path(folder), kind, rows, k * width, arguments.repeats) for k in (1, 10))
        print(
            f"{kind:<12}{rows:>6,} × {10 * width:<7,} {wide[0]:6.2f} s {wide[1]:5.0f} MB   "
            f"growth: time × {wide[0] / narrow[0]:4.1f}, memory × {wide[1] / narrow[1]:4.1f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
