"""Drops the draws of a fit, or of all the finished fits of a batch."""

from contextlib import suppress

from sparsefit.results.signals.spec import SignalsSpec
from sparsefit_service.actions.signals import open_for
from sparsefit_service.http.offload import Work
from sparsefit_workers.errors import DrawsDroppedError, NotFoundError
from sparsefit_workers.store.records import Job

_LIGHT_DRAWS = 10_000_000  # of β, over all fits


def drop_fit_draws(work: Work, fit: Job) -> None:
    work.jobs.files(fit)  # raises unless it has succeeded
    _drop(work, [fit])


def drop_batch_draws(work: Work, batch: Job) -> None:
    fits = []
    for fit_id in batch.fits.values():
        with suppress(NotFoundError):
            fits.append(work.jobs.get(work.owner, "fit", fit_id))
    _drop(work, [fit for fit in fits if fit.result is not None])


def _drop(work: Work, fits: list[Job]) -> None:
    fits = [fit for fit in fits if not fit.draws_dropped]
    work.heavy_if(sum(fit.size_bytes for fit in fits) > 8 * _LIGHT_DRAWS)
    for fit in fits:
        work.jobs.storage.check_draws_unneeded(work.owner, fit)
    for fit in fits:
        with suppress(DrawsDroppedError):  # by another request, meanwhile
            work.jobs.storage.drop_draws(fit, open_for(work, fit, SignalsSpec()).what_to_keep().encode())
