"""`sparsefit worker`: one worker, for a service that runs elsewhere."""

from argparse import Namespace

from service.cli.environment import read_settings
from service.cli.exits import CommandError, Exit
from sparsefit.errors import FormatError
from workers.errors import JobsError
from workers.jobs import Jobs
from workers.logs import configure_logging
from workers.settings import WorkerSettings
from workers.worker import run_worker


def run(arguments: Namespace) -> Exit:
    settings = read_settings(WorkerSettings, **({"data_dir": arguments.data_dir} if arguments.data_dir else {}))
    if settings.redis_url is None and not settings.data_dir.expanduser().is_dir():
        raise CommandError(
            "A worker needs the service's queue and store. Set SPARSEFIT_REDIS_URL and SPARSEFIT_STORE_URL as for the "
            "API, or give the --data-dir of a `sparsefit serve` on this machine.",
            Exit.BAD_INPUT,
        )
    if arguments.check:
        return _check(settings)
    configure_logging(settings.log_level)
    try:
        run_worker(settings)
    except (FormatError, JobsError) as error:
        raise CommandError(str(error), Exit.SERVICE) from None
    return Exit.OK


def _check(settings: WorkerSettings) -> Exit:
    found = Jobs(settings).readiness()
    if not found.store:
        raise CommandError("The store cannot be used. Check SPARSEFIT_STORE_URL.", Exit.SERVICE)
    if not found.queue:
        raise CommandError("Redis cannot be reached. Check SPARSEFIT_REDIS_URL.", Exit.SERVICE)
    return Exit.OK
