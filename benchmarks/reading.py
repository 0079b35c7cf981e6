"""Time and memory of reading a CSV, beside Arrow's bare reader.

    python -m benchmarks.reading [--scale 0.1] [--repeats 3] [--only csv|formats]

Each reading runs in a fresh process, on one thread, from bytes that are already in memory. The two sides alternate,
and the least CPU time of the repeats counts. The bare reader gets the best of several block sizes.
Then each of the field's formats is read at two sizes, the second with ten times the genes.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.csv

from sparsefit.data import read_table

SHAPES = ((500, 6_000), (500, 60_000), (200_000, 100))
# Arrow's default block of 1 MiB holds two rows of the wide file, which would make the bare reader look far too slow.
BLOCK_SIZES = {"tall": (1 << 20, 1 << 24), "wide": (1 << 26, 1 << 29)}
FORMATS = (
    "GEO",
    "GCT",
    "QIIME",
    "featureCounts",
    "HTSeq",
    "cBioPortal",
    "MaxQuant",
    "PLINK",
    "Olink wide",
    "Olink long",
)
SAMPLES, GENES = 100, 6_000


def format_rows(name: str, n_genes: int) -> Iterator[list[str]]:
    rng = np.random.default_rng(1)
    pool = np.array([f"{value:.6g}" for value in rng.lognormal(size=100_000)], dtype=object)
    ids, genes = [f"S{i}" for i in range(SAMPLES)], [f"G{j}" for j in range(n_genes)]
    groups = ["ab"[i % 2] for i in range(SAMPLES)]

    def values(n: int) -> list[str]:
        return list(pool[rng.integers(pool.size, size=n)])

    if name == "PLINK":
        yield ["FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE", *genes]
        yield from ([sample, sample, "0", "0", "1", *values(1 + n_genes)] for sample in ids)
    elif name == "Olink wide":
        yield from (["Assay", *genes], ["OlinkID", *(f"OID{j}" for j in range(n_genes))])
        yield from ([sample, *values(n_genes)] for sample in ids)
    elif name == "Olink long":
        yield ["SampleID", "Assay", "NPX", "group"]
        for sample, group in zip(ids, groups, strict=True):
            yield from ([sample, gene, value, group] for gene, value in zip(genes, values(n_genes), strict=True))
    else:
        above, annotations, below = {
            "GEO": (
                [["!Sample_characteristics_ch1", *(f"group: {g}" for g in groups)], ["!series_matrix_table_begin"]],
                ["ID_REF"],
                [["!series_matrix_table_end"]],
            ),
            "GCT": ([["#1.2"], [str(n_genes), str(SAMPLES)]], ["Name", "Description"], []),
            "QIIME": ([], ["#OTU ID"], []),
            "featureCounts": ([], ["Geneid", "Chr", "Start", "End", "Strand", "Length"], []),
            "HTSeq": ([], ["gene"], [["__no_feature", *values(SAMPLES)]]),
            "cBioPortal": ([], ["Hugo_Symbol", "Entrez_Gene_Id"], []),
            "MaxQuant": ([], ["Protein IDs", "Score"], []),
        }[name]
        yield from above
        yield [*annotations, *(f"LFQ intensity {sample}" if name == "MaxQuant" else sample for sample in ids)]
        yield from ([gene, *["1"] * (len(annotations) - 1), *values(SAMPLES)] for gene in genes)
        yield from below


def write_csv(path: Path, rows: int, columns: int) -> None:
    rng = np.random.default_rng(1)
    pool = np.array([f"{value:.7g}" for value in rng.normal(size=100_000)], dtype=object)
    with path.open("w") as file:
        file.write(",".join(f"g{j}" for j in range(columns)) + "\n")
        for _ in range(rows):
            file.write(",".join(pool[rng.integers(pool.size, size=columns)]) + "\n")


def peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def read_once(path: Path, block_size: int) -> dict[str, float]:
    """With sparsefit if `block_size` is 0, and otherwise with Arrow alone."""
    read_table(b"a,b\n1,2\n")  # loads what both sides load on first use
    data = path.read_bytes()
    memory, start = psutil.Process().memory_info().rss, time.process_time()
    if block_size:
        options = pyarrow.csv.ReadOptions(block_size=block_size, use_threads=False)
        shape = pyarrow.csv.read_csv(pa.BufferReader(data), options).shape
    else:
        shape = read_table(data).values.shape
    return {"seconds": time.process_time() - start, "bytes": peak_bytes() - memory, "cells": shape[0] * shape[1]}


def read_in_child(path: Path, block_size: int) -> dict[str, float]:
    command = [sys.executable, "-m", "benchmarks.reading", "--child", str(path), str(block_size)]
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


def compare(path: Path, rows: int, columns: int, repeats: int) -> float:
    sides = (0, *BLOCK_SIZES["wide" if columns > rows else "tall"])
    runs = [(side, read_in_child(path, side)) for _ in range(repeats) for side in sides]
    if any(run["cells"] != rows * columns for _, run in runs):
        raise SystemExit("A reader returned the wrong shape.")
    ours = min(run["seconds"] for side, run in runs if not side)
    bare = min(run["seconds"] for side, run in runs if side)
    memory = max(run["bytes"] for side, run in runs if not side) / (8 * rows * columns)
    print(
        f"{rows:>7,} × {columns:<6,} {path.stat().st_size / 1e6:5.0f} MB  sparsefit {ours:5.2f} s  bare {bare:5.2f} s  "
        f"ratio {ours / bare:4.2f}  memory beyond the file {memory:3.1f} × the matrix",
        flush=True,
    )
    return ours


def growth(path: Path, name: str, n_genes: int, repeats: int) -> None:
    seconds, memory = [], []
    for size in (n_genes, 10 * n_genes):
        with path.open("w") as file:
            file.writelines((" " if name == "PLINK" else "\t").join(row) + "\n" for row in format_rows(name, size))
        runs = [read_in_child(path, 0) for _ in range(repeats)]
        if not SAMPLES * size < runs[0]["cells"] < SAMPLES * (size + 7):
            raise SystemExit(f"The {name} file was read into the wrong shape.")
        seconds.append(min(run["seconds"] for run in runs))
        memory.append(max(run["bytes"] for run in runs))
    print(
        f"{name:<14} {SAMPLES} × {10 * n_genes:,}  {seconds[1]:5.2f} s  {memory[1] / 1e6:5.0f} MB  "
        f"against a tenth of the genes: time {seconds[1] / seconds[0]:4.1f} ×, memory {memory[1] / memory[0]:4.1f} ×",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--scale", type=float, default=1.0, help="shrinks each table's longer side")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", choices=("csv", "formats"))
    parser.add_argument("--child", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.child:
        print(json.dumps(read_once(Path(arguments.child[0]), int(arguments.child[1]))))
        return
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table"
        for shape in () if arguments.only == "formats" else SHAPES:
            rows, columns = (round(side * arguments.scale) if side == max(shape) else side for side in shape)
            write_csv(path, rows, columns)
            seconds.append(compare(path, rows, columns, arguments.repeats))
        if seconds:
            print(f"Ten times the columns take {seconds[1] / seconds[0]:.1f} times as long.")
        for name in () if arguments.only == "csv" else FORMATS:
            growth(path, name, round(GENES * arguments.scale), arguments.repeats)


if __name__ == "__main__":
    main()
