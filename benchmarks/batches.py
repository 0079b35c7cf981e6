"""What posting a screen costs as one batch, beside posting each of its targets alone.

    python -m benchmarks.batches [--rows 500] [--genes 20000] [--drugs 200]

The service has no worker, so nothing is sampled.
"""

import argparse
import io
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from benchmarks.service import serving
from sparsefit.data import Table, write_table

_SINGLES = 3


def _table(prefix: str, values: np.ndarray) -> bytes:
    rows, columns = values.shape
    names = ("sample", *(f"{prefix}{j}" for j in range(columns)))
    cells = np.asfortranarray(np.column_stack([np.arange(rows), values]))
    write_table(Table(names, cells, {0: tuple(f"S{i:06d}" for i in range(rows))}), file := io.BytesIO())
    return file.getvalue()


def _timed(call: Callable[[], Any]) -> tuple[Any, float]:
    started = time.perf_counter()
    return call(), time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("rows", 500), ("genes", 20_000), ("drugs", 200)):
        parser.add_argument(f"--{name}", type=int, default=default)
    shape, rng = parser.parse_args(), np.random.default_rng(1)
    responses = rng.normal(size=(shape.rows, shape.drugs))
    responses[rng.random(responses.shape) < 0.2] = np.nan
    with serving(workers=0) as live:
        matrix = live.upload(_table("gene", rng.normal(size=(shape.rows, shape.genes))))
        sheet = live.upload(_table("drug", responses))
        request = {"dataset": matrix["id"], "sample_sheet": {"dataset": sheet["id"]}, "family": "gaussian"}
        request |= {"missing": "drop_rows", "sampler": {"engine": "auto"}}
        batch, together = _timed(partial(live.submit, request | {"targets": ["*"]}, "/v1/batches"))
        stored = live.client.get("/v1/usage").json()["stored_bytes"]
        alone = np.median([_timed(partial(live.submit, request | {"target": f"drug{j}"}))[1] for j in range(_SINGLES)])
        print(f"posting one fit, median of {_SINGLES}: {alone:.2f} s")
        print(f"posting {len(batch['fits'])} as a batch: {together:.2f} s, {together / alone:.1f} times as long")
        print(f"stored: {stored / 1e6:.1f} MB, of which the matrix has {matrix['size_bytes'] / 1e6:.1f} MB")
        for method, link in (("GET", "summary"), ("POST", "cancel"), ("DELETE", "self")):
            answer, seconds = _timed(partial(live.client.request, method, batch["links"][link]))
            answer.raise_for_status()
            print(f"{method} {link}: {seconds:.2f} s")


if __name__ == "__main__":
    main()
