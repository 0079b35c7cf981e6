import numpy as np
import pytest
from pydantic import ValidationError

from sparsefit.data.variables import Variables
from sparsefit.model.preparation import build_model
from sparsefit.model.spec import FitSpec


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"prior": {"p0": 0}}, "prior.p0"),
        ({"prior": {"p0": 2, "global_scale": 1}}, "prior.global_scale"),
        ({"prior": {"p0": 2, "scale_by_sigma": False}}, "prior.scale_by_sigma"),
        ({"prior": {"global_df": 3}}, "prior.global_df"),
        ({"prior": {"global_dist": "half_t"}}, "prior.global_df"),
        ({"prior": {"type": "horseshoe", "slab_scale": 2}}, "prior.slab_scale"),
        ({"prior": {"type": "hierarchical_shrinkage", "slab_df": 4}}, "prior.slab_df"),
        ({"prior": {"sigma": "jeffreys"}, "family": "poisson"}, "prior.sigma"),
        ({"prior": {"intercept_scale": 5}, "intercept": False}, "prior.intercept_scale"),
        ({"prior": {"unpenalized_scale": 5}}, "prior.unpenalized_scale"),
        ({"trials": "n"}, "trials"),
        ({"link": "log"}, "link"),
        ({"sampler": {"engine": "gibbs", "adapt_delta": 0.9}}, "sampler.adapt_delta"),
        ({"sampler": {"engine": "stan"}, "prior": {"type": "spike_and_slab"}}, "sampler.engine"),
        ({"prior": {"type": "spike_and_slab", "global_scale": 1}}, "prior.global_scale"),
        ({"prior": {"type": "spike_and_slab", "global_dist": "half_normal"}}, "prior.global_dist"),
        ({"prior": {"type": "laplace", "slab_scale": 1}}, "prior.slab_scale"),
        ({"prior": {"type": "laplace", "local_df": 3}}, "prior.local_df"),
        ({"prior": {"type": "dirichlet_laplace", "global_dist": "half_cauchy"}}, "prior.global_dist"),
        ({"prior": {"type": "r2d2", "global_df": 3}}, "prior.global_df"),
        ({"prior": {"global_dist": "beta"}}, "prior.global_dist"),
    ],
)
def test_a_field_that_cannot_work_is_refused_by_name(fields, named):
    with pytest.raises(ValidationError) as raised:
        FitSpec.model_validate({"target": "y", "family": "gaussian"} | fields)
    assert raised.value.errors()[0]["ctx"]["error"].field == named


def filled(**fields):
    rng = np.random.default_rng(1)
    variables = Variables.from_arrays(rng.normal(size=(30, 12)), rng.normal(size=30))
    return build_model(variables, FitSpec(target="y", family="gaussian", **fields)).spec


def test_the_defaults_are_the_documented_ones():
    prior = {name: value for name, value in filled().prior.model_dump().items() if value is not None}
    assert prior == {
        "type": "regularized_horseshoe",
        "p0": 5,
        "global_dist": "half_cauchy",
        "local_df": 1,
        "slab_scale": 2,
        "slab_df": 4,
        "intercept_scale": 10,
        "sigma": "half_t",
    }
    assert filled(prior={"type": "hierarchical_shrinkage"}).prior.local_df == 3


@pytest.mark.parametrize("prior", [{}, {"slab_df": None}, {"type": "horseshoe"}, {"global_scale": 1}])
def test_a_filled_spec_can_be_posted_again(prior):
    spec = filled(prior=prior, intercept=False)
    assert spec.sampler.seed is not None
    assert FitSpec.model_validate_json(spec.model_dump_json()) == spec
