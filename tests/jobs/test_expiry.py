from datetime import timedelta

import pytest

from sparsefit.data import table_from_columns
from sparsefit.errors import FormatError
from sparsefit_workers.jobs.expiry import expire_datasets
from sparsefit_workers.store.records import now
from tests.jobs.rig import OWNER, TABLE, until


@pytest.fixture
def look(rig, monkeypatch):
    """Has recovery look so many days from now, with a retention of 10, and says whether the rig's table is left."""

    def look(days):
        monkeypatch.setattr("sparsefit_workers.jobs.expiry.now", lambda: now() + timedelta(days=days))
        expire_datasets(rig.lifecycle.ledger, rig.lifecycle.index, 10)
        return rig.dataset.id in rig.jobs.datasets.of(OWNER).ids()

    return look


def test_a_data_set_goes_only_so_many_days_after_its_last_job(rig, look):
    job = rig.finished()
    assert [look(1000), look(1000)] == [True, True]
    rig.jobs.delete(OWNER, "fit", job.id)
    assert [look(1000), look(9), look(11)] == [True, True, False]
    assert not [file for file in rig.files() if file.startswith(("tables", "datasets"))]


def test_any_use_starts_the_time_again(rig, look):
    assert look(0)
    rig.jobs.datasets.add(OWNER, table_from_columns(TABLE))
    assert look(11)
    rig.jobs.delete(OWNER, "fit", rig.submit().id)
    assert [look(11), look(11)] == [True, False]


def test_nothing_expires_while_a_job_cannot_be_read(rig, look):
    job = rig.finished()
    (rig.store / "jobs" / job.id / "request.json").write_text('{"format_version": 99}')
    for _ in range(2):
        with pytest.raises(FormatError):
            look(1000)
    assert rig.jobs.datasets.get(OWNER, rig.dataset.id)


def test_recovery_removes_data_sets_for_their_own_setting_alone(make_rig):
    keeping, expiring = make_rig(retention_days=1e-9), make_rig(dataset_retention_days=1e-9)
    with keeping.recovery.running(), expiring.recovery.running():
        until(lambda: not expiring.jobs.datasets.of(OWNER).ids())
    assert keeping.jobs.datasets.of(OWNER).unused_since(keeping.dataset) is None
    assert keeping.jobs.datasets.get(OWNER, keeping.dataset.id)
