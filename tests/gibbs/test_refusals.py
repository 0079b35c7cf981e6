"""What the engine does not know is refused, and never sampled as something else."""

from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest

from sparsefit.engines.gibbs import families, priors, run
from sparsefit.errors import SamplingError
from sparsefit.model.families import all_families
from sparsefit.model.priors import PRIOR_NAMES, prior_type
from tests.gibbs.fits import sample, simulated


class Altered:
    """An object with some attributes changed, even to values that its own class would refuse."""

    def __init__(self, original, **changes):
        self.__dict__.update(changes, original=original)

    def __getattr__(self, name):
        return getattr(self.original, name)


@pytest.mark.parametrize(
    ("family", "prior", "message"),
    [
        ({"name": "tweedie"}, {}, "no family `tweedie`"),
        ({"link": "probit"}, {}, "but not `probit`"),
        ({}, {"name": "bridge"}, "no prior `bridge`"),
        ({}, {"global_dist": "exponential"}, "no `global_dist` `exponential`"),
    ],
)
def test_an_unknown_model_is_named_before_any_kernel_runs(monkeypatch, family, prior, message):
    monkeypatch.setattr(run, "advance", advance := Mock())
    model = simulated("binomial", 20, 3)
    design = Altered(model.design, family=Altered(model.design.family, **family))

    with pytest.raises(SamplingError, match=message):
        sample(SimpleNamespace(design=design, prior=Altered(model.prior, **prior)))
    advance.assert_not_called()


def test_requests_may_name_exactly_the_families_that_the_engine_knows():
    covered = [family for family in all_families() if "gibbs" in family.engines]
    y, times = np.zeros(1), np.zeros((1, 0))
    as_sampled = {family.locals(y, times)[0].family.name if family.width > 1 else family.name for family in covered}
    assert as_sampled == set(families.FAMILIES)


def test_requests_may_name_exactly_the_priors_that_the_engine_knows():
    assert {name for name in PRIOR_NAMES if "gibbs" in prior_type(name).engines} == set(priors.PRIORS)


def test_a_listed_family_without_branches_gives_no_draws(monkeypatch):
    monkeypatch.setitem(families.FAMILIES, "binomial", Altered(families.FAMILIES["binomial"], code=99))
    with pytest.raises(SamplingError):
        sample(simulated("binomial", 20, 3))


def test_a_listed_prior_without_branches_gives_no_draws(monkeypatch):
    monkeypatch.setattr(priors, "HALF_T", 99)
    with pytest.raises(SamplingError, match="no density"):
        sample(simulated("binomial", 20, 3))
