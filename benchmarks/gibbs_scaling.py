"""How the cost of a sweep of the Gibbs engine grows with n · D, on simulated binary tables.

python -m benchmarks.gibbs_scaling
"""

import time

import numpy as np

from sparsefit.data.variables import Variables
from sparsefit.engines.gibbs import sample, warm_up
from sparsefit.engines.posterior import Resources
from sparsefit.model.preparation import build_model
from sparsefit.model.spec import FitSpec

SHAPES = ((100, 2_500), (100, 5_000), (100, 10_000), (100, 20_000), (100, 40_000), (200, 20_000), (400, 20_000))
WARMUP, SWEEPS = 200, 500


def seconds_per_sweep(n: int, d: int) -> float:
    """CPU time after the warm-up, with the recording of each draw."""
    rng = np.random.default_rng(1)
    x = rng.standard_normal((n, d))
    y = 1.0 * (3 * x[:, :3].sum(axis=1) > rng.logistic(size=n))
    sampler = {"engine": "gibbs", "seed": 1, "chains": 1, "warmup": WARMUP, "draws": SWEEPS, "max_sweeps": SWEEPS}
    spec = FitSpec.model_validate({"target": "y", "family": "binomial", "sampler": sampler})
    model, clock = build_model(Variables.from_arrays(x, y), spec), []

    def note_time(phase: str, fraction: float) -> None:
        if phase == "sampling":
            clock.append(time.process_time())

    sample(model.design, model.prior, model.spec.sampler, Resources(), note_time)
    return (clock[-1] - clock[0]) / SWEEPS


def main() -> None:
    warm_up()
    seconds = []
    for n, d in SHAPES:
        seconds.append(seconds_per_sweep(n, d))
        print(f"{n:4} × {d:6}  {1e3 * seconds[-1]:5.2f} ms a sweep  {1e9 * seconds[-1] / (n * d):5.2f} ns a cell")
    slope = np.polyfit(np.log(np.prod(SHAPES, axis=1)), np.log(seconds), 1)[0]
    print(f"The cost grows as (n · D)^{slope:.2f}")


if __name__ == "__main__":
    main()
