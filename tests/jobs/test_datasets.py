import time

import pytest

from sparsefit.data import table_from_columns
from sparsefit.errors import InputError
from sparsefit_workers.errors import ConflictError, NotFoundError
from sparsefit_workers.store.records import Source
from tests.jobs.rig import OWNER, TABLE


def test_the_same_owner_and_table_give_the_same_data_set(rig):
    before = rig.files()
    assert rig.jobs.datasets.add(OWNER, table_from_columns(TABLE)) == rig.dataset
    assert rig.files() == before
    assert rig.jobs.datasets.add("another", table_from_columns(TABLE)).id != rig.dataset.id
    assert rig.jobs.datasets.columns(OWNER, rig.dataset.id) == ["y", "x"]
    assert rig.jobs.datasets.table(OWNER, rig.dataset.id).digest() == table_from_columns(TABLE).digest()


def test_a_data_set_is_hidden_from_other_owners(rig):
    assert rig.jobs.datasets.page("another").items == []
    for call in (rig.jobs.datasets.get, rig.jobs.datasets.table, rig.jobs.delete_dataset):
        with pytest.raises(NotFoundError):
            call("another", rig.dataset.id)
    with pytest.raises(NotFoundError):
        rig.jobs.submit("another", "fit", {}, source=Source(dataset=rig.dataset.id))
    assert b"sparsefit_queue_depth 0.0" in rig.jobs.metrics()


def test_pages_give_every_data_set_once_newest_first(rig):
    ids = [rig.dataset.id]
    for value in range(3):
        time.sleep(0.02)  # beyond the grain of file times
        ids.append(rig.jobs.datasets.add(OWNER, table_from_columns({"y": [value]})).id)
    first = rig.jobs.datasets.page(OWNER, limit=2)
    second = rig.jobs.datasets.page(OWNER, limit=2, cursor=first.next_cursor)
    assert [dataset.id for dataset in first.items + second.items] == ids[::-1]
    assert second.next_cursor is None
    with pytest.raises(InputError, match="cursor"):
        rig.jobs.datasets.page(OWNER, cursor="nonsense")


@pytest.mark.parametrize("flush", [False, True])
def test_a_data_set_or_sample_sheet_cannot_be_deleted_until_its_job_ends(rig, flush):
    sheet = rig.jobs.datasets.add(OWNER, table_from_columns({"id": ["a", "b"]}))
    job = rig.submit(source=Source(dataset=rig.dataset.id, samples=sheet.id))
    if flush:
        rig.redis.flushall()
    for dataset in (rig.dataset, sheet):
        with pytest.raises(ConflictError, match=job.id):
            rig.jobs.delete_dataset(OWNER, dataset.id)
    rig.finish(rig.claim_next())
    for dataset in (rig.dataset, sheet):
        rig.jobs.delete_dataset(OWNER, dataset.id)
    assert not [path for path in rig.files() if path.startswith(("datasets", "tables"))]
    assert rig.get(job).status == "succeeded"


def test_no_job_is_accepted_on_a_data_set_that_is_being_deleted(rig):
    rig.lifecycle.index.bar(rig.dataset.id)
    with pytest.raises(ConflictError, match="being deleted"):
        rig.submit()


def test_uploading_a_fits_deleted_table_again_lets_it_be_validated(rig):
    fit = rig.finished()
    rig.jobs.delete_dataset(OWNER, rig.dataset.id)
    with pytest.raises(ConflictError, match="Upload the same table again"):
        rig.submit(kind="validation", fit=fit.id)
    rig.jobs.datasets.add(OWNER, table_from_columns(TABLE))
    assert rig.submit(kind="validation", fit=fit.id).status == "queued"
