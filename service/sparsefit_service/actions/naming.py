"""Renames a job or a data set."""

from sparsefit_service.http.offload import Work
from sparsefit_service.http.strict_json import read_request
from sparsefit_service.schemas.requests import Renaming
from sparsefit_workers.store.records import Job, Kind


def rename_job(work: Work, kind: Kind, job_id: str) -> Job:
    work.jobs.get(work.owner, kind, job_id)
    return work.jobs.rename(work.owner, kind, job_id, read_request(work, Renaming).name)


def rename_dataset(work: Work, dataset_id: str) -> None:
    shelf = work.jobs.datasets.of(work.owner)
    shelf.rename(shelf.get(dataset_id), read_request(work, Renaming).name)
