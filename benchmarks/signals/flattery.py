"""How much a large set gains from being chosen and scored on the same draws: choose on two chains, score on two."""

from pathlib import Path

import numpy as np

from checks.held_out_data import binomial_model
from sparsefit import engines
from sparsefit.engines.posterior import Resources
from sparsefit.model.draws import Draws
from sparsefit.results.signals.answer import find_signals
from sparsefit.results.signals.basis import Basis
from sparsefit.results.signals.spec import SignalsSpec


def show(data: Path) -> None:
    model = binomial_model(data, "ovarian")
    design = model.design
    posterior = engines.sample(design, model.prior, model.spec.sampler, Resources())
    halves = [Draws(posterior.beta[at], posterior.gamma[at], {}) for at in (slice(2), slice(2, 4))]
    limit = 2 * np.sqrt(design.family.pseudo_variance(design.mean_y, {}) / design.sum_squares)
    for chosen_on, other in (halves, halves[::-1]):
        for signal in find_signals(chosen_on, design.names, Basis.of(design, chosen_on), SignalsSpec(), "ok")[
            "signals"
        ]:
            at = [design.names.index(each["name"]) for each in signal["predictors"]]
            held_out = (np.abs(other.beta[:, :, at]) > limit[at]).any(axis=2).mean()
            print(f"Ovarian, a set of {len(at)}: {signal['probability']:.3f}, and {held_out:.3f} on the other chains")
