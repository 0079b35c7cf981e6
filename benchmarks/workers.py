"""How much sooner two workers finish a batch than one, with one core each.

    python -m benchmarks.workers [--targets 24] [--rounds 2]

It needs two idle cores, which the workers share with the API and the queue's server. The time runs from the post to the
poll that sees the batch end. The two services take turns, and the ratio is that of their total times.
"""

import argparse
import time

import numpy as np

from benchmarks.service import Json, serving
from tests.live import LiveService

ROWS, PREDICTORS = 100, 20


def request(targets: int) -> Json:
    rng = np.random.default_rng(0)
    x = rng.normal(size=(PREDICTORS, ROWS))
    y = {f"drug{k}": 2 * x[k % PREDICTORS] - x[(k + 1) % PREDICTORS] + rng.normal(size=ROWS) for k in range(targets)}
    columns = y | {f"g{j}": column for j, column in enumerate(x)}
    return {
        "data": {name: column.tolist() for name, column in columns.items()},
        "targets": list(y),
        "family": "gaussian",
        "prior": {"p0": 2},
        "sampler": {"engine": "stan", "chains": 2, "warmup": 500, "draws": 500, "adapt_delta": 0.95, "seed": 1},
    }


def seconds(live: LiveService, targets: int) -> float:
    body, started = request(targets), time.perf_counter()
    batch = live.fit(body, "/v1/batches")
    assert batch["result"]["statuses"]["succeeded"] == targets
    return time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--targets", type=int, default=24)
    parser.add_argument("--rounds", type=int, default=2)
    options = parser.parse_args()
    with serving(workers=1, worker_cores=1) as one, serving(workers=2, worker_cores=1) as two:
        while two.client.get("/readyz").json()["workers"] < 2:
            time.sleep(0.1)
        seconds(one, 2), seconds(two, 2)  # each process loads what its first job needs
        times = np.array([[seconds(live, options.targets) for live in (one, two)] for _ in range(options.rounds)])
    for alone, paired in times:
        print(f"{options.targets} fits: one worker {alone:.1f} s, two workers {paired:.1f} s")
    print(f"Two workers are {times[:, 0].sum() / times[:, 1].sum():.2f} times as fast as one.")


if __name__ == "__main__":
    main()
