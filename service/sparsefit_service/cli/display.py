"""A finished fit as text for a terminal."""

import io
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from rich import box
from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

from sparsefit.report import wording
from sparsefit.report.wording import count, fixed, number, printable
from sparsefit_service.cli.flags import in_flags

Json = Mapping[str, Any]

WIDTH = 100
_COLOURS = {"ok": "green", "warning": "yellow", "unreliable": "red"}


def show(jobs: Mapping[str, Json], diagnostics: Json, parameters: Json, notes: Sequence[str]) -> None:
    """The verdict comes last, where the eye is when the command ends."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    parts = [*_fit(jobs["fit"], parameters)]
    for kind, section in (("validation", _validation), ("selection", _selection)):
        if kind in jobs and jobs[kind]["result"]:
            parts += ["", *section(jobs[kind])]
    if notes:
        parts += ["", Text("Notes", style="bold"), _bullets(notes)]
    parts += ["", *_verdict(diagnostics)]

    console = Console(markup=False, highlight=False, emoji=False)
    console.width = min(console.width, WIDTH) if console.is_terminal else WIDTH
    with console.capture() as captured:
        for part in parts:
            console.print(part)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()), flush=True)


def _fit(job: Json, parameters: Json) -> Iterator[RenderableType]:
    spec, result = job["spec"], job["result"]
    sampler, m_eff = spec["sampler"], result["m_eff"]
    yield Text.assemble(
        (printable(spec["target"]), "bold"),
        f": {spec['family']}, {count(result['n_rows'], 'row')}, {count(result['n_predictors'], 'penalized predictor')}",
    )
    guess = f", p0 = {spec['prior']['p0']:g}" if spec["prior"]["p0"] else ""
    yield Text(
        f"{spec['prior']['type'].replace('_plus', '+').replace('_', ' ')}{guess}; {sampler['engine'].title()}, "
        f"{count(sampler['chains'], 'chain')}, seed {sampler['seed']}",
        style="dim",
    )
    yield ""
    table = _table("Largest effects", "mean", "5%", "95%", "standardized", "P(>0)", "R-hat")
    for row in result["top"]:
        clear = row["q5"] > 0 or row["q95"] < 0
        name = printable(row["name"]) + ("" if row["penalized"] else " (unpenalized)")
        numbers = (*_interval(row), fixed(row["mean_std"], 3), wording.probability(row["p_positive"]))
        table.add_row(name, *numbers, fixed(row["rhat"]), style="bold" if clear else None)
    table.add_section()
    for name, row in parameters.items():
        if name not in ("m_eff", "log_lik"):
            table.add_row(name, *_interval(row), "", "", fixed(row["rhat"]))
    yield table
    if wording.any_mean_outside(result["top"]):
        yield Text(wording.MEAN_OUTSIDE, style="dim")
    yield ""
    yield Text.assemble(
        "Effective number of predictors (m_eff): ",
        (fixed(m_eff["mean"], 1), "bold"),
        f", 90% interval {fixed(m_eff['q5'], 1)} to {fixed(m_eff['q95'], 1)}",
    )


def _validation(job: Json) -> Iterator[RenderableType]:
    result = job["result"]
    yield Text.assemble(("Validation", "bold"), f" by {printable(wording.validation_method(job))}")
    yield wording.skill(result)
    scores = [name for name in wording.SCORE_NAMES if result.get(name) is not None]
    table = _table("", "elpd", "se", *(wording.SCORE_NAMES[name] for name in scores))
    for label, row in (("this model", result), ("no penalized predictor", result["baseline"])):
        table.add_row(
            label, fixed(row["elpd"], 1), fixed(row["elpd_se"], 1), *(wording.score(s, row.get(s)) for s in scores)
        )
    table.add_row("difference", fixed(result["difference"]["elpd"], 1), fixed(result["difference"]["se"], 1))
    yield table
    yield from _caveats(result)


def _selection(job: Json) -> Iterator[RenderableType]:
    result = job["result"]
    yield Text.assemble(("Selection", "bold"), " by projection")
    yield wording.suggestion(result)
    size = result["suggested_size"]
    scores = [name for name in wording.SCORE_NAMES if result["reference"].get(name) is not None]
    table = _table("Added in order", "size", "elpd - full", "se", *(wording.SCORE_NAMES[s] for s in scores), "folds")
    for row in result["sizes"][: None if size is None else size + 3]:
        table.add_row(
            printable(row["predictor"] or "(none)"),
            str(row["size"]),
            fixed(row["difference"]["elpd"], 1),
            fixed(row["difference"]["se"], 1),
            *(wording.score(name, row.get(name)) for name in scores),
            wording.MISSING if row["frequency"] is None else f"{row['frequency']:.0%}",
            style="bold" if row["size"] == size else None,
        )
    table.add_row("(full model)", "", "", "", *(wording.score(name, result["reference"][name]) for name in scores))
    yield table
    yield from _caveats(result)


def _caveats(result: Json) -> Iterator[RenderableType]:
    if result["verdict"] != "ok":
        yield Text(f"This estimate's verdict: {result['verdict']}", style=_COLOURS[result["verdict"]])
    if result["advice"]:
        yield _bullets(result["advice"])


def _verdict(diagnostics: Json) -> Iterator[RenderableType]:
    verdict, divergences = diagnostics["verdict"], diagnostics["divergences"]
    yield Text.assemble((f"Verdict: {verdict}.", f"bold {_COLOURS[verdict]}"), f" {wording.VERDICTS[verdict]}")
    checks = f"Largest R-hat {fixed(diagnostics['rhat_max'], 3)}, smallest ESS {int(diagnostics['ess_bulk_min']):,}"
    yield checks + (f", {count(divergences['total'], 'divergence')}." if divergences else ".")
    if diagnostics["advice"]:
        yield _bullets([in_flags(advice) for advice in diagnostics["advice"]])


def _interval(row: Json) -> Iterator[str]:
    return (number(row[name]) for name in ("mean", "q5", "q95"))


def _table(first: str, *others: str) -> Table:
    table = Table(box=box.HORIZONTALS, show_edge=False, pad_edge=False, collapse_padding=True, border_style="dim")
    table.add_column(first, overflow="fold")
    for title in others:
        table.add_column(title, justify="right", no_wrap=True)
    return table


def _bullets(lines: Iterable[str]) -> Table:
    grid = Table.grid(padding=(0, 1))
    grid.add_column()
    grid.add_column(overflow="fold")
    for line in lines:
        grid.add_row("-", printable(line))
    return grid
