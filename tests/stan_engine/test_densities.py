"""The extended programs' log density against the model's, with the Jacobian of their coordinates by differences."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
from scipy import stats

from sparsefit.engines.stan import extended
from sparsefit.engines.stan.draws import model_draws
from sparsefit.engines.stan.embedded import load
from sparsefit.engines.stan.extended import levels
from sparsefit.engines.stan.inits import draw_init
from sparsefit.engines.stan.pilot import dispersion_at
from sparsefit.engines.stan.runs import program_path, to_json
from tests.stan_engine.fits import FORMS
from tests.stan_engine.outcomes import MODELS, outcome_model

IN_EACH_FORM = ("cox with two random intercepts", "multinomial", "gaussian with three random intercepts")


def log_posterior(model, draws, variance, init):
    """Of the model's own parameters, from SciPy's densities and the family's likelihood."""
    design, prior, family = model.design, model.prior, model.design.family
    value = {name: values.item() for name, values in draws.parameters.items()}
    rows = family.log_likelihood(design.y, draws.eta(design), draws.given(family, design), design.trials)
    terms = [
        rows @ design.weights,
        stats.norm.logpdf(draws.beta[0], 0, np.sqrt(variance)),
        stats.norm.logpdf(draws.gamma, 0, 2.5),
        stats.norm.logpdf([value[name] for name in family.intercepts if design.intercept], 0, 10),
        stats.cauchy.logpdf(np.append(init["lambda"], init["tau_unit"])),
        stats.invgamma.logpdf(init["c2_unit"], 2, scale=2),
        stats.t.logpdf(init["spread"], 3, 0, prior.sigma_scale if "sigma" in value else 1),
        stats.gamma.logpdf(init["nu"], 2, scale=10),
        stats.t.logpdf([value[name] for name in draws.named("gap")], 3, 0, 2.5),
    ]
    if len(shares := [value[name] for name in draws.named("share")]) > 1:
        terms.append(stats.dirichlet.logpdf(shares, [0.5] * len(shares)))
    if design.group_names:
        sd = [value[name] for name in design.sd_names]
        terms += [stats.t.logpdf(sd, 3), stats.norm.logpdf(draws.levels, 0, np.repeat(sd, design.level_counts))]
    return sum(np.sum(term) for term in terms)


def draws_at(model, form, init, steps):
    """The model's parameters at `init`, with each row of `steps` added to all of its z."""
    block = {name: np.tile(values, (len(steps), 1)) for name, values in init.items() if values.size}
    first = 0
    for name in (name for name in block if name.startswith("z")):
        block[name] += steps[:, first : first + init[name].size]
        first += init[name].size
    family, prior, ones = model.design.family, model.prior, np.ones((len(steps), 1))
    dispersion = dispersion_at(family, init["spread"].prod(), init["nu"].prod())
    block["sigma_tilde"] = ones * np.sqrt(family.pseudo_variance(prior.mean_y, dispersion))
    block["tau"] = ones * prior.tau_scale(family, dispersion) * init["tau_unit"].prod()
    return model_draws(None, model.design, prior, form, block)


def log_jacobian(model, form, init):
    size = sum(values.size for name, values in init.items() if name.startswith("z"))
    draws = draws_at(model, form, init, 1e-4 * np.vstack([np.eye(size), -np.eye(size)]))[0]
    names = [name for name in draws.parameters if name.startswith(("intercept", "gap"))] + draws.named("share")[1:]
    blocks = [block[0] for block in (draws.beta, draws.gamma, draws.levels) if block is not None]
    values = np.hstack([*blocks, *map(draws.flat, names)])
    positive = np.concatenate([init.get(name, []) for name in ("lambda", "tau_unit", "c2_unit", "spread", "level_sd")])
    return np.linalg.slogdet(values[:size] - values[size:])[1] + np.log(np.append(positive, init["nu"] - 1)).sum()


def differences(model, form_name, program_prior=None):
    """The program's log density less the model's, at some points. A constant, if they have the same posterior."""
    name = "noncentered" if form_name == "noncentered" else "conditional"
    with patch("sparsefit.engines.stan.parametrizations.factoring_pays", return_value=form_name == "dense"):
        form = extended.parametrize(model.design, program_prior or model.prior, name)
    program, rng, found = (
        load(program_path(extended.program_name(model.design)), form.data),
        np.random.default_rng(1),
        [],
    )
    for _ in range(3):
        init = draw_init(rng, model.design, model.prior, form)
        size = sum(values.size for values in init.values())
        expected = log_posterior(model, *draws_at(model, form, init, np.zeros((1, size))), init)
        density = program.log_prob_grad(program.unconstrain(to_json(init).decode()))[0]
        found.append(density - expected - log_jacobian(model, form, init))
    return np.array(found)


@pytest.mark.parametrize("name", MODELS)
def test_the_program_has_the_models_density(name):
    model = outcome_model(**MODELS[name])
    for form in FORMS if name in IN_EACH_FORM else ("noncentered",) if name.startswith("wide") else ("diagonal",):
        assert np.ptp(differences(model, form)) < 1e-6, form


def test_levels_that_are_too_many_to_rotate_have_the_same_density(monkeypatch):
    monkeypatch.setattr(levels, "MOST_ROTATED", 3)
    monkeypatch.setattr(levels, "SOLVED_CELLS", 20)
    assert np.ptp(differences(outcome_model("poisson", levels=(5, 7, 3)), "diagonal")) < 1e-6


def test_the_comparison_notices_another_prior_of_the_sd():
    model = outcome_model("cox", levels=(4,))
    assert np.ptp(differences(model, "diagonal", replace(model.prior, level_scale=1.1))) > 1e-3
