"""From a model to a fit: sample it, then summarize and judge the draws."""

import platform
import time
from dataclasses import replace
from importlib.metadata import version
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from sparsefit import engines
from sparsefit.engines.posterior import Posterior, Progress, Resources, no_progress
from sparsefit.errors import SamplingError
from sparsefit.model.draws import BLOCK_CELLS
from sparsefit.model.preparation import Model
from sparsefit.model.propriety import collapse_note
from sparsefit.results.checks import run_checks
from sparsefit.results.components import component_summary
from sparsefit.results.diagnostics import diagnose
from sparsefit.results.files import gather
from sparsefit.results.fit import Fit, Runner
from sparsefit.results.predictions import spread
from sparsefit.results.prior_m_eff import prior_m_eff
from sparsefit.results.signals.answer import find_signals, leading
from sparsefit.results.signals.basis import Basis
from sparsefit.results.signals.spec import SignalsSpec
from sparsefit.results.summary import coefficient_rows, largest, level_rows, summarize, user_parameters, with_p_active

PRIOR_DRAWS = 2000
MOST_FITTED_ROWS = 1000
SAMPLING_SHARE = 0.97  # of the progress bar


def run(model: Model, resources: Resources, progress: Progress = no_progress, runner: Runner | None = None) -> Fit:
    def sampling_progress(phase: str, fraction: float) -> None:
        progress(phase, SAMPLING_SHARE * fraction)

    engines.load(model.spec.sampler.engine)  # before the clock starts
    # BLAS rounds differently on different numbers of threads, and a seed must repeat the fit on any host.
    with threadpool_limits(1):
        started = time.perf_counter()
        posterior = engines.sample(model.design, model.prior, model.spec.sampler, resources, sampling_progress)
        seconds = time.perf_counter() - started
        progress("summarizing", SAMPLING_SHARE)
        return describe(model, posterior, resources.cores, seconds, runner)


def describe(
    model: Model, posterior: Posterior, cores: int = 1, sampling_seconds: float = 0.0, runner: Runner | None = None
) -> Fit:
    """Everything that is reported about a posterior."""
    started = time.perf_counter()
    _check_finite(model, posterior)
    design, sampler = model.design, model.spec.sampler
    if model.improper is None and (collapse := collapse_note(design, posterior)):
        model = replace(model, improper=collapse, notes=(*model.notes, collapse))
    parameters = user_parameters(posterior, design.family, design.scaling, float(design.weights.sum()))
    basis = Basis.of(design, posterior)
    more = design.family.parameter_fields()
    summary: dict[str, Any] = {
        "coefficients": with_p_active(
            coefficient_rows(posterior, design, cores, model.prior.exact_zeros), basis.p_active
        ),
        "parameters": {name: row | more.get(name, {}) for name, row in summarize(parameters).items()},
    }
    if design.group_names:
        summary["random_intercepts"] = level_rows(posterior, model.variables.encoding, design.scaling)
    if components := model.variables.encoding.components:
        summary |= component_summary(components, posterior, model, cores)
    diagnostics = diagnose(model, posterior, summary["coefficients"])

    dispersion = {name: float(np.median(posterior.parameters[name])) for name in design.family.dispersion}
    prior = prior_m_eff(model.prior, design.family, dispersion, PRIOR_DRAWS, sampler.seed or 0)
    m_eff = {
        "draws": parameters["m_eff"].tolist(),
        "summary": summary["parameters"]["m_eff"],
        "prior": {"draws": prior["draws"], "summary": prior["summary"]},
    }
    fitted = _fitted(model, posterior)
    libraries = {name: version(name) for name in ("sparsefit", "numpy", "scipy")}
    result = {
        "m_eff": m_eff["summary"],
        "tau0": prior["tau0"],
        "sparsity": prior["sparsity"],
        "divergences": None if posterior.nuts is None else diagnostics["divergences"]["total"],
        "verdict": diagnostics["verdict"],
        "checks": run_checks(model, posterior, summary["coefficients"]),
        **leading(
            find_signals(
                posterior,
                design.names,
                basis,
                SignalsSpec(),
                diagnostics["verdict"],
                classes=model.variables.encoding.classes,
            )
        ),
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
            "data_hash": model.table.digest() if model.table else None,
            "seconds": {"sampling": sampling_seconds, "summarizing": time.perf_counter() - started},
        },
    }
    reported = {"result": result, "summary": summary, "m_eff": m_eff, "diagnostics": diagnostics, "fitted": fitted}
    return Fit(gather(model, posterior, parameters, reported, basis.arrays()), runner, data=model)


def _check_finite(model: Model, posterior: Posterior) -> None:
    for name, draws in {"beta": posterior.beta, "gamma": posterior.gamma, **posterior.parameters}.items():
        if not np.isfinite(draws.sum()):
            mend = model.improper or "Standardize the data, and use a prior with a slab and moderate scales."
            raise SamplingError(f"The draws of {name} left the range of floating-point numbers. {mend}")


def _fitted(model: Model, posterior: Posterior) -> dict[str, Any]:
    """The mean response beside the target (binomial: the share of successes), for evenly spaced rows."""
    design, variables = model.design, model.variables
    at = np.unique(np.linspace(0, design.y.size - 1, MOST_FITTED_ROWS).round().astype(np.intp))
    family, step, parts = design.family, max(1, BLOCK_CELLS // posterior.size // max(1, design.family.profile_size)), []
    for rows in np.split(at, range(step, at.size, step)):
        mean = family.response(posterior.eta(design, rows), posterior.given(family, design, rows))
        parts.append(spread(design.scaling.target(mean)))
    return {
        "row": (variables.rows[at] + 1).tolist(),
        "y": (variables.y / variables.trials)[at].tolist(),
        **{name: [value for part in parts for value in part[name]] for name in parts[0]},
    }
