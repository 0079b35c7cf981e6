"""The report's account of the sampler: its checks, and traces with divergences marked."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from markupsafe import Markup
from numpy.typing import NDArray

from sparsefit.arrays import Array
from sparsefit.engines.key_quantities import ESS_OK, RHAT_OK
from sparsefit.model.families.dispersion import DISPERSIONS
from sparsefit.report.svg import Axis, Plot
from sparsefit.report.wording import fixed
from sparsefit.results.fit import Fit
from sparsefit.results.kept import trace_points
from sparsefit.results.verdict import verdict

PANELS = 6
_SIZE = (260, 130)
_COLOURS = 4
_PARAMETERS = {
    "tau": "τ, the global scale",
    "pi": "π, the share included",
    "m_eff": "Effective model size (m_eff)",
    "log_lik": "Log-likelihood",
    **{name: parameter.trace_title for name, parameter in DISPERSIONS.items() if parameter.trace_title},
}


class Check(NamedTuple):
    question: str
    found: str
    wanted: str
    verdict: str


def checks(diagnostics: Mapping[str, Any], size: int) -> list[Check]:
    """The things that the verdict rests on, each judged by the verdict's own rule."""
    rhat, ess = diagnostics["rhat_max"], diagnostics["ess_bulk_min"]
    found = [
        Check(
            "Do the chains agree? Largest R-hat",
            "a chain is stuck" if rhat is None else fixed(rhat, 3),
            f"at most {RHAT_OK}",
            verdict(np.inf if rhat is None else rhat, ESS_OK),
        ),
        Check(
            "Are there enough independent draws? Smallest ESS", f"{int(ess):,}", f"at least {ESS_OK}", verdict(1, ess)
        ),
    ]
    if divergences := diagnostics["divergences"]:
        judged = verdict(1, ESS_OK, divergences["fraction"])
        question = "Could the sampler go everywhere? Divergences"
        found.append(Check(question, f"{divergences['total']:,} of {size:,}", "none", judged))
    if (missed := diagnostics.get("missed_modes")) is not None:
        odds = missed[0]["log_odds"] if missed else -np.inf
        pair = " and ".join(missed[0]["predictors"]) if missed else "none"
        found.append(Check("Was a pair of predictors missed?", pair, "none", verdict(1, ESS_OK, 0, odds)))
    return found


def traces(fit: Fit) -> list[tuple[str, Markup]]:
    """Titled panels: the main parameters that are not fixed, and then the largest coefficients."""
    divergent = nuts.divergent if (nuts := fit.posterior.nuts) else np.zeros(fit.shape, dtype=bool)
    titles = _PARAMETERS | {f"sd[{column}]": f"Spread between levels of {column}" for column in fit.encoding.groups}
    panels = [
        (title, _trace(draws, divergent, title, logarithmic=name in ("tau", "pi")))
        for name, title in titles.items()
        if (draws := fit.parameters.get(name)) is not None and np.ptp(draws) > 0
    ]
    leading = fit.leading_traces(max(PANELS - len(panels), 0))
    return panels + [(f"Effect of {name}", _trace(draws, divergent, name)) for name, draws in leading]


def _trace(draws: Array, divergent: NDArray[np.bool_], name: str, logarithmic: bool = False) -> Markup:
    chains, length = draws.shape
    if logarithmic:
        draws = np.log10(np.maximum(draws, np.finfo(float).tiny))
    low, high = np.nanmin(draws), np.nanmax(draws)
    y = Axis.decades(low, high) if logarithmic else Axis.linear(low, high, most=4)
    plot = Plot.framed(Axis.linear(0, length, pad=0, most=3, whole=True), y, _SIZE, top=6)
    for chain, series in enumerate(draws):
        kept = trace_points(series, chains)
        plot.line(kept + 1, series[kept], f"trace chain{chain % _COLOURS}")
    where = np.nonzero(divergent)
    # Of divergences that would cover each other, one is drawn.
    cells = np.round([plot.px(where[1] + 1) / 3, plot.py(draws[where]) / 3])
    drawn = np.unique(cells, axis=1, return_index=True)[1]
    plot.dots(where[1][drawn] + 1, draws[where][drawn], "divergence", 2.4)
    return plot.svg(f"The draws of {name} in each chain")
