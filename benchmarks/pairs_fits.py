"""Fits tables for `benchmarks.pairs`, a line of JSON in and a line out, with whichever sparsefit is on the path.

It uses only names that every release has.
"""

import json
import sys
import time
from pathlib import Path

import sparsefit


def main() -> None:
    for line in sys.stdin:
        job = json.loads(line)
        table, spec = sparsefit.read_table(Path(job["path"])), sparsefit.FitSpec(**job["spec"])
        started = time.process_time()
        fit = sparsefit.fit(table, spec)
        answer = {
            "seconds": time.process_time() - started,
            "sweeps": fit.diagnostics["attempts"][0]["sweeps"],
            "ok": fit.result["verdict"] == "ok",
            "package": sparsefit.__file__,
        }
        print(json.dumps(answer), flush=True)


if __name__ == "__main__":
    main()
