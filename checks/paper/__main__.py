"""Run the paper's experiments through the HTTP API and write their tables and plots. Run it again to resume."""

import argparse
import os
import sys
from pathlib import Path

from checks.paper import ovarian, prior, separable, splits, toy
from checks.paper.lab import Lab
from checks.paper.page import write_section
from checks.paper.sizes import SIZES
from sparsefit.client.connection import Connection
from sparsefit_service.cli.private import private_service

EXPERIMENTS = {"prior": prior, "toy": toy, "separable": separable, "ovarian": ovarian, "splits": splits}
PAGE = Path(__file__).parents[2] / "docs" / "benchmarks.md"


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m checks.paper", description=__doc__)
    parser.add_argument("--size", choices=SIZES, default="quick", help="`page` rewrites docs/benchmarks.md")
    parser.add_argument("--only", nargs="+", choices=EXPERIMENTS, default=list(EXPERIMENTS))
    parser.add_argument("--data", type=Path, help="the folder with ovarian.csv.gz and the other three sets")
    parser.add_argument("--work", type=Path, default=Path("paper-runs"), help="where finished fits are remembered")
    parser.add_argument("--url", help="a running service, with its key in SPARSEFIT_API_KEY; default: a private one")
    options = parser.parse_args(argv)
    page = PAGE if options.size == "page" else options.work / f"{options.size}.md"
    with Connection(options.url, os.environ.get("SPARSEFIT_API_KEY")) if options.url else private_service() as client:
        lab = Lab(client, options.work)
        if not page.exists():
            page.touch()
        for name in options.only:
            write_section(page, name, EXPERIMENTS[name].run(lab, SIZES[options.size], options.data))
            print(f"{name}: written to {page}", file=sys.stderr)


if __name__ == "__main__":
    main()
