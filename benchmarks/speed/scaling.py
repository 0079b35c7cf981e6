"""How this version's time and memory grow with ten times the rows, and with ten times the columns."""

from statistics import fmean

from benchmarks.speed.output import Output, mean_seconds, megabytes, seconds, verdicts
from benchmarks.speed.services import Service
from benchmarks.speed.tables import Tables

# With 100 rows, ten times the columns hide the effects and so change the posterior. More rows resist that better.
BASES = {"Wide, with few rows": (100, 5_000), "Wide": (300, 5_000), "Tall": (10_000, 20)}


def measure_scaling(service: Service, tables: Tables, seeds: range, output: Output) -> None:
    columns = ("Table", "Size", "Seconds", "Times the base", "Sweeps", "Peak MB", "Times the base", "Verdicts")
    output.table("Growth with the table", *columns)
    for kind, (n, d) in BASES.items():
        base = None
        for change, shape in {"": (n, d), ", 10 × the rows": (10 * n, d), ", 10 × the columns": (n, 10 * d)}.items():
            source = tables.independent(*shape)
            runs = [service.fit(source, seed) for seed in seeds]
            time, memory = mean_seconds(runs), max(run.memory for run in runs)
            base = base or (time, max(memory, 1))
            longer, larger = time / base[0], memory / base[1]
            size = f"{shape[0]:,} × {shape[1]:,}"
            sweeps = f"{fmean(run.more.get('sweeps', 0) for run in runs):,.0f}"
            cells = (seconds(runs), f"{longer:.1f}", sweeps, megabytes(memory), f"{larger:.1f}", verdicts(runs))
            output.row(kind + change, size, *cells)
            output.save("scaling", table=kind + change, shape=shape, time_ratio=longer, memory_ratio=larger, runs=runs)
