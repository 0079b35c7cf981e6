"""From a model to a fit: sample it, then summarize and judge the draws."""

import platform
import time
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from importlib.metadata import version
from typing import Any

import numpy as np

from sparsefit import engines
from sparsefit.blas import one_blas_thread
from sparsefit.engines.posterior import Posterior, Progress, Resources, no_progress
from sparsefit.errors import SamplingError
from sparsefit.model.draws import BLOCK_CELLS
from sparsefit.model.precision import as_kept
from sparsefit.model.preparation import Model
from sparsefit.model.propriety import collapse_note
from sparsefit.results.checks import run_checks
from sparsefit.results.components import component_summary
from sparsefit.results.diagnostics import diagnose, examine
from sparsefit.results.files import gather
from sparsefit.results.fit import Fit, Runner
from sparsefit.results.predictions import spread
from sparsefit.results.prior_m_eff import prior_m_eff
from sparsefit.results.signals.answer import find_signals, leading
from sparsefit.results.signals.basis import Basis
from sparsefit.results.signals.spec import SignalsSpec
from sparsefit.results.summary import coefficient_rows, largest, level_rows, summarize, user_parameters, with_p_active
from sparsefit.results.table_facts import TableFacts
from sparsefit.results.threads import threads

PRIOR_DRAWS = 2000
MOST_FITTED_ROWS = 1000
SAMPLING_SHARE = 0.97  # of the progress bar


def run(
    model: Model,
    resources: Resources,
    progress: Progress = no_progress,
    runner: Runner | None = None,
    meanwhile: Callable[[Posterior], object] | None = None,
    facts: TableFacts | None = None,
) -> Fit:
    def sampling_progress(phase: str, fraction: float) -> None:
        progress(phase, SAMPLING_SHARE * fraction)

    engines.load(model.spec.sampler.engine)  # before the clock starts
    with one_blas_thread():
        started = time.perf_counter()
        posterior = engines.sample(model.design, model.prior, model.spec.sampler, resources, sampling_progress)
        seconds = time.perf_counter() - started
        progress("summarizing", SAMPLING_SHARE)
        posterior = as_kept(model.design, model.prior, posterior)
        return describe(model, posterior, resources.cores, seconds, runner, meanwhile, facts)


@one_blas_thread()
def describe(
    model: Model,
    posterior: Posterior,
    cores: int = 1,
    sampling_seconds: float = 0.0,
    runner: Runner | None = None,
    meanwhile: Callable[[Posterior], object] | None = None,
    facts: TableFacts | None = None,
) -> Fit:
    """Everything that is reported about a posterior. `meanwhile`, such as writing the draws, shares the cores.

    A model that is `without_cells` needs the `facts` from before.
    """
    with threads(cores) as pool:
        return _describe(
            model, posterior, pool, sampling_seconds, runner, meanwhile or id, facts or TableFacts.of(model, pool)
        )


def _describe(
    model: Model,
    posterior: Posterior,
    pool: Executor,
    sampling_seconds: float,
    runner: Runner | None,
    meanwhile: Callable[[Posterior], object],
    facts: TableFacts,
) -> Fit:
    started = time.perf_counter()
    design, sampler, encoding = model.design, model.spec.sampler, model.variables.encoding
    _check_finite(model, posterior, pool)
    if model.improper is None and (collapse := collapse_note(design, posterior)):
        model = replace(model, improper=collapse, notes=(*model.notes, collapse))
    dispersion = {name: float(np.median(posterior.parameters[name])) for name in design.family.dispersion}

    # The long pieces go first. The summary's many short ones then keep all cores busy to the end.
    aside = pool.submit(meanwhile, posterior)
    signals = pool.submit(_signals, model, posterior)
    examined = pool.submit(examine, model, posterior)
    fitted = _fitted(model, posterior, pool)
    user = pool.submit(user_parameters, posterior, design.family, design.scaling, float(design.weights.sum()))
    drawn = pool.submit(prior_m_eff, model.prior, design.family, dispersion, PRIOR_DRAWS, sampler.seed or 0)
    coefficients = coefficient_rows(posterior, design, pool, model.prior.exact_zeros)
    checks = run_checks(model, posterior, coefficients)

    (basis, answer), parameters, more = signals.result(), user.result(), design.family.parameter_fields()
    summary: dict[str, Any] = {
        "coefficients": with_p_active(coefficients, basis.p_active),
        "parameters": {name: row | more.get(name, {}) for name, row in summarize(parameters).items()},
    }
    if design.group_names:
        summary["random_intercepts"] = level_rows(posterior, encoding, design.scaling, pool)
    if components := encoding.components:
        summary |= component_summary(components, posterior, model, pool)
    diagnostics = diagnose(model, posterior, summary["coefficients"], *examined.result())
    prior = drawn.result()
    m_eff = {
        "draws": parameters["m_eff"].tolist(),
        "summary": summary["parameters"]["m_eff"],
        "prior": {"draws": prior["draws"], "summary": prior["summary"]},
    }
    aside.result()
    libraries = {name: version(name) for name in ("sparsefit", "numpy", "scipy")}
    result = {
        "m_eff": m_eff["summary"],
        "tau0": prior["tau0"],
        "sparsity": prior["sparsity"],
        "divergences": None if posterior.nuts is None else diagnostics["divergences"]["total"],
        "verdict": diagnostics["verdict"],
        "checks": [*facts.checks, *checks],
        **answer,
        "top": largest(summary["coefficients"]),
        **({"top_columns": largest(summary["columns"])} if components else {}),
        "n_rows": design.y.size,
        **({"n_events": int(design.y.sum())} if design.times.size else {}),
        "n_predictors": len(design.columns),
        **({"n_components": len(set(components.names) & set(design.columns))} if components else {}),
        "provenance": {
            "versions": {**libraries, "python": platform.python_version(), **posterior.versions},
            "engine": sampler.engine,
            "runtime": posterior.runtime,
            "data_hash": facts.data_hash,
            "seconds": {"sampling": sampling_seconds, "summarizing": time.perf_counter() - started},
        },
    }
    reported = {"result": result, "summary": summary, "m_eff": m_eff, "diagnostics": diagnostics, "fitted": fitted()}
    return Fit(gather(model, posterior, parameters, reported, basis.arrays()), runner, data=model)


def _signals(model: Model, posterior: Posterior) -> tuple[Basis, dict[str, Any]]:
    """With the fields of the result, which leave out the verdict that is not known yet."""
    basis, classes = Basis.of(model.design, posterior), model.variables.encoding.classes
    return basis, leading(find_signals(posterior, model.design.names, basis, SignalsSpec(), "ok", classes=classes))


def _check_finite(model: Model, posterior: Posterior, pool: Executor) -> None:
    for name, draws in {"beta": posterior.beta, "gamma": posterior.gamma, **posterior.parameters}.items():
        # Float32 draws are far below that type's limit, so their own sum overflows only if one of them has.
        if not np.isfinite(sum(pool.map(np.sum, draws)) if name == "beta" else draws.sum()):
            mend = model.improper or "Standardize the data, and use a prior with a slab and moderate scales."
            raise SamplingError(f"The draws of {name} left the range of floating-point numbers. {mend}")


def _fitted(model: Model, posterior: Posterior, pool: Executor) -> Callable[[], dict[str, Any]]:
    """Start on the mean response beside the target (binomial: the share of successes), for evenly spaced rows."""
    design, variables, family = model.design, model.variables, model.design.family
    at = np.unique(np.linspace(0, design.y.size - 1, MOST_FITTED_ROWS).round().astype(np.intp))
    step = max(1, BLOCK_CELLS // posterior.size // max(1, family.profile_size))

    def part(start: int) -> dict[str, list[float | None]]:
        rows = slice(start, start + step) if at.size == design.y.size else at[start : start + step]  # no copy of x
        eta = posterior.eta(design, rows, rough=model.spec.standardize)
        return spread(design.scaling.target(family.response(eta, posterior.given(family, design, rows))))

    def result() -> dict[str, Any]:
        parts = [each.result() for each in started]
        return {
            "row": (variables.rows[at] + 1).tolist(),
            "y": (variables.y / variables.trials)[at].tolist(),
            **{name: [value for each in parts for value in each[name]] for name in parts[0]},
        }

    started = [pool.submit(part, start) for start in range(0, at.size, step)]
    return result
