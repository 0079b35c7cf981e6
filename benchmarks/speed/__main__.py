"""How long a user waits: this checkout beside the first release, as the table grows, and beside other programs.

Each version runs its own service, with one default worker, and the two take turns. The time runs from the post of a
job until the client sees it finished; uploads are not counted. Fits use Gibbs, `p0` 3 and otherwise the defaults.
A ratio is that of the mean times over the seeds. It needs Linux, idle cores, and over an hour, much of which
is the release's. The first run also installs the release and nutpie into --work, with pip.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

from benchmarks.speed import installs
from benchmarks.speed.output import Output
from benchmarks.speed.peers import measure_peers
from benchmarks.speed.ratios import COMPARED, Ratios
from benchmarks.speed.scaling import measure_scaling
from benchmarks.speed.services import Service, serving
from benchmarks.speed.tables import Tables

ROWS = (*COMPARED, "scaling", "peers")


def read_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.speed", description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "sparsefit-benchmarks")
    parser.add_argument("--data", type=Path, required=True, help="the folder of the public data sets")
    parser.add_argument("--only", nargs="+", choices=ROWS, default=ROWS, metavar="ROW", help=", ".join(ROWS))
    parser.add_argument("--seeds", type=int, default=3, help="how many (default: 3; wide and peers take one)")
    parser.add_argument("--limit", type=float, default=90, help="nutpie's seconds for each table (default: 90)")
    parser.add_argument("--work", type=Path, default=cache, help="kept between runs (default: %(default)s)")
    parser.add_argument("--json", type=Path, help="where all figures are written (default: speed.json in --work)")
    parser.add_argument("--quick", action="store_true", help="use tiny tables, only to see that it runs")
    given = parser.parse_args()
    if given.seeds < 1:
        parser.error("--seeds must be at least 1")
    return given


def warm(service: Service, tables: Tables, assess: bool) -> None:
    """Compiles the engine if need be, and has the service load what the jobs use."""
    source = tables.independent(100, 10)
    service.fit(source, seed=0)
    if assess:
        service.assess(source, seed=0, folds=2)


def main() -> None:
    given = read_arguments()
    work, seeds = given.work.resolve(), range(1, given.seeds + 1)
    work.mkdir(parents=True, exist_ok=True)
    compared = [row for row in COMPARED if row in given.only]
    versions = [*([installs.release(work)] if compared else []), installs.checkout()]
    describe = ["git", "-C", installs.CHECKOUT, "describe", "--always", "--dirty"]
    commit = subprocess.run(describe, capture_output=True, text=True).stdout.strip() or "This checkout"
    cores, load, saved = len(os.sched_getaffinity(0)), os.getloadavg()[0], given.json or work / "speed.json"
    output = Output(saved, commit=commit, release=installs.RELEASE, cores=cores, load=load, quick=given.quick)
    print(f"# {commit} beside {installs.RELEASE}, on {cores} cores, with a load of {load:.1f} at the start", flush=True)
    if given.quick:
        print("\nTiny tables stand in for the named ones, so these figures mean nothing.")
    with ExitStack() as stack:
        tables = Tables(given.data, Path(stack.enter_context(tempfile.TemporaryDirectory(dir=work))), given.quick)
        services = [stack.enter_context(serving(version, work)) for version in versions]
        for service in services:
            warm(service, tables, "assessment" in compared)
        if compared:
            Ratios(versions, services, tables, seeds, output).measure(compared)
        if "scaling" in given.only:
            measure_scaling(services[-1], tables, seeds, output)
        if "peers" in given.only:
            measure_peers(services[-1], tables, work, given.limit, seeds[0], output)
    print(f"All figures are in {saved}", file=sys.stderr)


if __name__ == "__main__":
    main()
