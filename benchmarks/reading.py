"""Time and memory of reading a CSV, beside Arrow's bare reader.

    python -m benchmarks.reading [--scale 0.1] [--repeats 3]

Each reading runs in a fresh process, on one thread, from bytes that are already in memory. The two sides alternate,
and the least CPU time of the repeats counts. The bare reader gets the best of several block sizes.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.csv

from sparsefit.data import read_table

SHAPES = ((500, 6_000), (500, 60_000), (200_000, 100))
# Arrow's default block of 1 MiB holds two rows of the wide file, which would make the bare reader look far too slow.
BLOCK_SIZES = {"tall": (1 << 20, 1 << 24), "wide": (1 << 26, 1 << 29)}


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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--scale", type=float, default=1.0, help="shrinks each table's longer side")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--child", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.child:
        print(json.dumps(read_once(Path(arguments.child[0]), int(arguments.child[1]))))
        return
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        for shape in SHAPES:
            rows, columns = (round(side * arguments.scale) if side == max(shape) else side for side in shape)
            path = Path(folder) / "table.csv"
            write_csv(path, rows, columns)
            seconds.append(compare(path, rows, columns, arguments.repeats))
    print(f"Ten times the columns take {seconds[1] / seconds[0]:.1f} times as long.")


if __name__ == "__main__":
    main()
