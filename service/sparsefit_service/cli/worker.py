"""`sparsefit worker`: one worker, for a service that runs elsewhere."""

import subprocess
import sys
from argparse import Namespace
from contextlib import suppress

from sparsefit.errors import FormatError
from sparsefit_service.cli.environment import read_settings
from sparsefit_service.cli.exits import CommandError, Exit
from sparsefit_workers.errors import JobsError
from sparsefit_workers.logs import configure_logging
from sparsefit_workers.running.worker import run_worker
from sparsefit_workers.settings import WorkerSettings
from sparsefit_workers.store import open_store
from sparsefit_workers.store.base import IDENTITY


def run(arguments: Namespace, fork: bool = False) -> Exit:
    settings = read_settings(WorkerSettings, **({"data_dir": arguments.data_dir} if arguments.data_dir else {}))
    if settings.redis_url is None and not settings.data_dir.expanduser().is_dir():
        raise CommandError(
            "A worker needs the service's queue and store. Set SPARSEFIT_REDIS_URL and SPARSEFIT_STORE_URL as for the "
            "API, or give the --data-dir of a `sparsefit serve` on this machine.",
            Exit.BAD_INPUT,
        )
    if arguments.check:
        return _check(settings)
    if settings.stan_runtime == "cmdstan":
        _require_cmdstan()
    configure_logging(settings.log_level)
    try:
        run_worker(settings, engines=arguments.engines, fork=fork)
    except (FormatError, JobsError) as error:
        raise CommandError(str(error), Exit.SERVICE) from None
    return Exit.OK


def _require_cmdstan() -> None:
    """A worker without it would fail every job at once, and so drain the queue."""
    probe = [sys.executable, "-P", "-c", "import cmdstanpy; cmdstanpy.cmdstan_path()"]
    if subprocess.run(probe, capture_output=True).returncode:
        raise CommandError(
            "SPARSEFIT_STAN_RUNTIME is `cmdstan`, but CmdStan was not found. Set CMDSTAN to its folder, or use `auto`.",
            Exit.BAD_INPUT,
        )


def _check(settings: WorkerSettings) -> Exit:
    from sparsefit_workers.jobs.facade import Jobs  # it loads the readers of tables, which a worker does without

    # Asking for readiness would found a new store at a mistyped address.
    with suppress(JobsError):
        if open_store(settings.store_location).read(IDENTITY) is None:
            raise CommandError("There is no store at that place. Check SPARSEFIT_STORE_URL.", Exit.SERVICE)
    found = Jobs(settings).readiness()
    if not found.store:
        raise CommandError(f"Check SPARSEFIT_STORE_URL. {found.faults[0]}", Exit.SERVICE)
    if not found.queue:
        raise CommandError(f"Check SPARSEFIT_REDIS_URL. {found.faults[0]}", Exit.SERVICE)
    return Exit.OK
