"""What the fit found."""

from collections.abc import Iterator

from rich.console import RenderableType
from rich.text import Text

from sparsefit.report import signal_wording, wording
from sparsefit.report.wording import count, fixed, printable
from sparsefit_service.cli.display.parts import Json, interval, new_table

_SHARES = {"p_positive": "P(>0)", "inclusion_probability": "P(≠0)"}


def heading(job: Json) -> Iterator[RenderableType]:
    spec, result = job["spec"], job["result"]
    sampler = spec["sampler"]
    rows = count(result["n_rows"], "row") + (
        f" ({count(result['n_events'], 'event')})" if result.get("n_events") else ""
    )
    yield Text.assemble(
        (printable(spec["target"]), "bold"),
        f": {spec['family']}, {rows}, {wording.predictors(result, 'penalized predictor')}",
    )
    guess = f", p0 = {spec['prior']['p0']:g}" if spec["prior"]["p0"] else ""
    yield Text(
        f"{spec['prior']['type'].replace('_plus', '+').replace('_', ' ')}{guess}; {sampler['engine'].title()}, "
        f"{count(sampler['chains'], 'chain')}, seed {sampler['seed']}",
        style="dim",
    )


def largest(job: Json, parameters: Json) -> Iterator[RenderableType]:
    result, m_eff = job["result"], job["result"]["m_eff"]
    shares = {name: title for name, title in _SHARES.items() if name in result["top"][0]}
    table = new_table("Largest effects", "mean", "5%", "95%", "standardized", *shares.values(), "R-hat")
    for row in result["top"]:
        clear = row["q5"] > 0 or row["q95"] < 0
        name = printable(row["name"]) + ("" if row["penalized"] else " (unpenalized)")
        numbers = (*interval(row), fixed(row["mean_std"], 3), *(wording.probability(row[share]) for share in shares))
        table.add_row(name, *numbers, fixed(row["rhat"]), style="bold" if clear else None)
    table.add_section()
    for name, row in parameters.items():
        if name not in ("m_eff", "log_lik") and "start" not in row:  # a baseline hazard is in the summary
            table.add_row(printable(name), *interval(row), "", *[""] * len(shares), fixed(row["rhat"]))
    yield table
    if "hazard_ratio" in result["top"][0]:
        yield from ("", _hazard_ratios(result["top"]))
    if wording.any_mean_outside(result["top"]):
        yield Text(wording.MEAN_OUTSIDE, style="dim")
    if "top_columns" in result:
        yield from ("", _mapped_back(result["top_columns"]), Text(wording.MAPPED_BACK, style="dim"))
    yield ""
    yield Text.assemble(
        "Effective model size (m_eff): ",
        (fixed(m_eff["mean"], 1), "bold"),
        f", 90% interval {fixed(m_eff['q5'], 1)} to {fixed(m_eff['q95'], 1)}",
    )
    yield Text(signal_wording.M_EFF, style="dim")


def _mapped_back(rows: list[Json]) -> RenderableType:
    table = new_table("Mapped back to the columns", "mean", "5%", "95%", "standardized")
    for row in rows:
        table.add_row(printable(row["name"]), *interval(row), wording.number(row["mean_std"], 2))
    return table


def _hazard_ratios(rows: list[Json]) -> RenderableType:
    table = new_table("Hazard ratios, for one unit more", "ratio", "5%", "95%")
    for row in rows:
        ratios = (wording.number(row[f"hazard_ratio{end}"]) for end in ("", "_q5", "_q95"))
        table.add_row(printable(row["name"]), *ratios, style="bold" if row["q5"] > 0 or row["q95"] < 0 else None)
    return table
