"""The command line's grammar."""

from argparse import SUPPRESS, ArgumentParser, ArgumentTypeError, RawDescriptionHelpFormatter
from collections.abc import Iterable
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from sparsefit_service.cli import flags
from sparsefit_service.cli.flag_values import Flag
from sparsefit_service.cli.repeats import AddSheet, Store, YesOrNo
from sparsefit_service.cli.selection_flags import SELECTION

DRAWS_FORMATS = {".csv": "csv", ".json": "json", ".parquet": "parquet", ".nc": "netcdf"}

_FIT_DESCRIPTION = """\
Fit a sparse regression to a table, and print what matters in it.

  sparsefit fit genes.csv --target y --family binomial --p0 3 --report genes.html"""

_ANALYZE_DESCRIPTION = """\
Go from files to an answer: fit, validate and select, and write the report and tables to a new folder.
The orientation, family, engine, preprocessing and groups are chosen for you. Any flag overrides a choice.

  sparsefit analyze matrix.tsv --samples sheet.csv --target status"""

_BATCH_DESCRIPTION = """\
Fit each of many targets to the same predictors, and print a row for each.

  sparsefit batch genes.csv --samples drugs.csv --targets '*' --family gaussian --save-summary screen.csv"""

_SHEETS = """\
Each reading option has a twin for a sheet, such as --samples-sheet. A sheet's flags
hold for the --samples before them. Before the first --samples, they hold for all."""

_CHOSEN = {
    "family": "the target's distribution (default: told from the target)",
    "preprocess": "steps in order, or [] for none (default: filter and log_cpm for raw counts)",
    "random_intercepts": "columns with an intercept for each level, or '' for none (default: a patient's that repeats)",
}

_FIT_EPILOG = """\
exit status:
  0  the verdict is ok or warning          3  the job failed or was cancelled
  1  no service, or it refused the key     4  the verdict is unreliable
  2  bad input"""


class _Parser(ArgumentParser):
    """One that notices any flag that is given twice."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.register("action", None, Store)


def build_parser() -> ArgumentParser:
    parser = _Parser(prog="sparsefit", description="Bayesian sparse regression with the regularized horseshoe.")
    parser.add_argument("--version", action="version", version=f"sparsefit {version('sparsefit')}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    # An abbreviation that works today would break as soon as a similar flag is added.
    common: dict[str, Any] = {"allow_abbrev": False, "formatter_class": RawDescriptionHelpFormatter}

    analyze = commands.add_parser(
        "analyze",
        help="go from files to an answer, with the settings chosen for you",
        usage="sparsefit analyze FILE [--samples FILE] --target COLUMN [options]",
        description=_ANALYZE_DESCRIPTION,
        epilog=_FIT_EPILOG.replace("2  bad input", "2  bad input, or a question for you"),
        **common,
    )
    _add_analyze(analyze)

    fit = commands.add_parser(
        "fit",
        help="fit a table from a file",
        usage="sparsefit fit FILE --target COLUMN --family NAME [--p0 N] [options]",
        description=_FIT_DESCRIPTION,
        epilog=_FIT_EPILOG,
        **common,
    )
    _add_fit(fit)

    batch = commands.add_parser(
        "batch",
        help="fit many targets of one table",
        usage="sparsefit batch FILE --targets A,B --family NAME [options]",
        description=_BATCH_DESCRIPTION,
        epilog=_FIT_EPILOG.replace("the verdict is ok or warning  ", "all verdicts are ok or warning")
        .replace("the job failed", "a fit failed")
        .replace("the verdict", "a verdict"),
        **common,
    )
    _add_batch(batch)

    about = "set fits of the same rows side by side: does the answer depend on the prior?"
    compare = commands.add_parser("compare", help=about, description=f"S{about[1:]}", **common)
    compare.add_argument("fits", nargs="+", metavar="FIT", help="ids of a service's fits, or folders of saved ones")
    compare.add_argument("--url", help="the service that has the fits; its key is read from SPARSEFIT_API_KEY")
    compare.add_argument("--level", type=float, metavar="P", help="the probability that a signal needs (default: 0.9)")
    compare.add_argument("--json", action="store_true", help="print JSON instead of tables")
    compare.add_argument("--report", type=Path, metavar="FILE", help="write the comparison as an HTML page")
    compare.add_argument("--save-table", type=Path, metavar="FILE", help="write a row for each fit as CSV")

    about = "run the API, the workers and their queue"
    serve = commands.add_parser("serve", help=about, description=f"R{about[1:]}.", **common)
    serve.add_argument(
        "--host", default="127.0.0.1", help="beyond loopback, API keys are needed (default: %(default)s)"
    )
    serve.add_argument("--port", type=_port, default=8000, help="0 takes a free one (default: %(default)s)")
    serve.add_argument("--data-dir", type=Path, metavar="DIR", help="where all is kept (default: ./sparsefit-data)")
    serve.add_argument("--workers", type=_count, default=1, metavar="N", help="jobs at once (default: %(default)s)")

    worker = commands.add_parser(
        "worker",
        help="run one worker for a service",
        description="Run one worker for the service that SPARSEFIT_REDIS_URL and SPARSEFIT_STORE_URL name.",
        **common,
    )
    worker.add_argument("--data-dir", type=Path, metavar="DIR", help="instead, the folder of a local `sparsefit serve`")
    worker.add_argument("--check", action="store_true", help="only test that the queue and the store can be reached")
    worker.add_argument("--engines", nargs="*", default=["stan", "gibbs"], help=SUPPRESS)  # those loaded ahead

    about = "compile the Gibbs engine now, so that the first fit need not"
    commands.add_parser("compile", help=about, description=f"C{about[1:]}. Once after installing is enough.", **common)
    return parser


def _add_analyze(analyze: ArgumentParser) -> None:
    analyze.add_argument("file", type=Path, nargs="?", metavar="FILE", help="the table; with --spec, that run's")
    model = analyze.add_argument_group("model")
    _add_flags(model, (replace(flag, help=_CHOSEN.get(flag.field, flag.help)) for flag in flags.MODEL))
    model.add_argument("--spec", type=Path, metavar="FILE", help="an earlier run's request.json; flags win")

    results = analyze.add_argument_group("results")
    results.add_argument("--output", type=Path, metavar="DIR", help="a new folder (default: named after FILE)")
    results.add_argument("--json", action="store_true", help="print the finished analysis, and the words on stderr")
    validation = results.add_mutually_exclusive_group()
    validation.add_argument("--validate", nargs="?", const="kfold", choices=("kfold", "loo"), help="default: kfold")
    validation.add_argument("--no-validate", action="store_true", help="do not test how well the model predicts")
    results.add_argument("--select", action=YesOrNo, help="find the few predictors that suffice (default: yes)")
    _add_flags(results, SELECTION)
    _add_flags(results, flags.FOLDING)
    results.add_argument("--quiet", action="store_true", help="show no progress")
    _add_details(analyze)


def _add_fit(fit: ArgumentParser) -> None:
    fit.add_argument("file", type=Path, metavar="FILE", help="CSV, TSV, xlsx, Parquet or JSON, also zipped; - is stdin")
    model = fit.add_argument_group("model")
    _add_flags(model, flags.MODEL)
    model.add_argument("--spec", type=Path, metavar="FILE", help="JSON: a request, or a job from --json; flags win")

    results = fit.add_argument_group("results")
    results.add_argument("--json", action="store_true", help="print the finished job instead of tables")
    results.add_argument("--report", type=Path, metavar="FILE", help="write the self-contained HTML report")
    results.add_argument("--save-summary", type=Path, metavar="FILE", help="write every coefficient's summary as CSV")
    results.add_argument("--save-signals", type=Path, metavar="FILE", help="write the signals' predictors as CSV")
    results.add_argument("--save-draws", type=_draws_file, metavar="FILE", help=f"as {', '.join(DRAWS_FORMATS)}")
    results.add_argument(
        "--validate",
        nargs="?",
        const=True,  # the service chooses
        choices=("loo", "kfold"),
        help="estimate how well the model predicts new samples (default: loo; with random intercepts, kfold)",
    )
    results.add_argument("--select", action="store_true", help="find the few predictors that predict as well as all")
    _add_flags(results, SELECTION)
    _add_flags(results, flags.FOLDING)
    results.add_argument("--quiet", action="store_true", help="show no progress")
    _add_details(fit)


def _add_batch(batch: ArgumentParser) -> None:
    batch.add_argument("file", type=Path, metavar="FILE", help="the table, in any form that `fit` reads")
    model = batch.add_argument_group("model")
    missing = "what to do with empty cells (default: drop_rows, for each target apart)"
    _add_flags(model, (replace(flag, help=missing) if flag.field == "missing" else flag for flag in flags.BATCH))
    model.add_argument("--spec", type=Path, metavar="FILE", help="JSON: a request, or a job from --json; flags win")

    results = batch.add_argument_group("results")
    results.add_argument("--json", action="store_true", help="print the finished job and its summary instead")
    results.add_argument("--save-summary", type=Path, metavar="FILE", help="write a row for each target as CSV")
    results.add_argument("--reports", type=Path, metavar="DIR", help="write each target's report into a new folder")
    results.add_argument("--quiet", action="store_true", help="show no progress")
    _add_details(batch)


def _add_details(fit: ArgumentParser) -> None:
    _add_flags(fit.add_argument_group("prior"), flags.PRIOR)
    _add_flags(fit.add_argument_group("sampler"), flags.SAMPLER)
    _add_flags(fit.add_argument_group("reading FILE", "Each of these overrides a guess."), flags.READING)

    sheet = fit.add_argument_group("sample sheets", _SHEETS)
    about = "the target and covariates, joined by id; repeat it for a sheet of patients"
    sheet.add_argument("--samples", action=AddSheet, type=Path, default=[], metavar="FILE", help=about)
    _add_flags(sheet, flags.JOIN)
    _add_flags(sheet, flags.SAMPLES_READING, hidden=True)

    remote = fit.add_argument_group("service", "Without --url, a private one runs for as long as the command.")
    remote.add_argument("--url", help="a running service; its key is read from SPARSEFIT_API_KEY")
    remote.add_argument("--retry-seconds", type=_count, metavar="S", help="how long an outage may last (default: 300)")
    remote.add_argument("--idempotency-key", metavar="KEY", help="run again with the same key to get the same job")


def _add_flags(group: Any, table: Iterable[Flag], hidden: bool = False) -> None:
    for flag in table:
        options: dict[str, Any] = {"metavar": flag.metavar, "help": flag.help}
        if flag.kind is bool:
            options = {"action": YesOrNo, "help": flag.help}
        elif isinstance(flag.kind, tuple):
            options |= {"choices": flag.kind, "help": f"{flag.help} [{', '.join(flag.kind)}]"}
        else:
            options |= {"type": flag.kind}
        if hidden:
            options["help"] = SUPPRESS
        group.add_argument(flag.option, dest=flag.field, default=SUPPRESS, **options)


def _count(text: str) -> int:
    if not (text.isascii() and text.isdigit()):
        raise ArgumentTypeError(f"expected a whole number, 0 or more, not {text!r}")
    return int(text)


def _port(text: str) -> int:
    if (port := _count(text)) > 65535:
        raise ArgumentTypeError("a port is at most 65535")
    return port


def _draws_file(text: str) -> Path:
    if Path(text).suffix.lower() not in DRAWS_FORMATS:
        raise ArgumentTypeError(f"the name tells the format: end it in one of {', '.join(DRAWS_FORMATS)}")
    return Path(text)
