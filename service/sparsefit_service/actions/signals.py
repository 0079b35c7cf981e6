"""A fit's signals, and what a fit that an earlier release stored needs for them."""

import io
from contextlib import suppress
from typing import Any

import numpy as np

from sparsefit.errors import InputError
from sparsefit.results.files import FileName, InFiles
from sparsefit.results.fit import Fit
from sparsefit.results.signals.basis import Basis
from sparsefit.results.signals.spec import SignalsSpec
from sparsefit_service.actions import sources
from sparsefit_service.http.offload import Body, Offloader, Work
from sparsefit_service.http.responses import to_json
from sparsefit_workers.errors import ConflictError, NotFoundError
from sparsefit_workers.store.records import Job

COMPLETED_FILES = ("summary.json", "arrays.npz")
_LIGHT_DRAWS = 10_000_000  # of β, over the predictors that are read


def lacks_signals(job: Job) -> bool:
    """Whether an earlier release stored this fit."""
    return job.result is not None and "signals" not in job.result


def open_for(work: Work, job: Job, spec: SignalsSpec) -> Fit:
    """The fit, with what it needs to give these signals."""
    fit = _open(work, job)
    if not job.draws_dropped and fit.signal_basis is not None:
        read = fit.signal_basis.worth_reading(spec.level, spec.threshold)
        work.heavy_if(read.size * fit.signal_basis.width * fit.posterior.size > _LIGHT_DRAWS)
    return fit


def find(work: Work, job: Job, fields: dict[str, Any]) -> dict[str, Any]:
    fit = open_for(work, job, SignalsSpec(**fields))
    try:
        return fit.signals(**fields).result
    except InputError as error:  # the fields are good, so the table is what is missing
        raise ConflictError(error.detail) from None


async def complete(fit: Fit, job: Job, owner: str, offload: Offloader) -> None:
    """Give an earlier release's fit its `p_active` and signals, which takes its table and all of its draws."""
    if lacks_signals(job) and not job.draws_dropped:
        fit.signal_basis = await offload.run(_basis, owner, Body(), job)


def completed_file(work: Work, job: Job, name: FileName) -> bytes:
    """One of COMPLETED_FILES, as this release would have stored it."""
    fit = _open(work, job)
    if name == "summary.json":
        return to_json(fit.summary)
    basis, content = None if job.draws_dropped else fit.signal_basis, io.BytesIO()
    added = basis.arrays() if basis and not basis.notes else {}
    np.savez(content, **InFiles(work.jobs.files(job)).arrays, **added)
    return content.getvalue()


def _basis(work: Work, job: Job) -> Basis | None:
    return _open(work, job).signal_basis


def _open(work: Work, job: Job) -> Fit:
    files = work.jobs.files(job)
    fit = Fit.from_files(files)
    if lacks_signals(job) and not job.draws_dropped:
        work.heavy_if(len(fit.names) * fit.posterior.size > _LIGHT_DRAWS)
        with suppress(NotFoundError):
            table = sources.load_source(work, job.source)
            work.heavy_if(table.n_rows * len(fit.names) > _LIGHT_DRAWS)  # categories can be very many columns
            return Fit.from_files(files, table)
    return fit
