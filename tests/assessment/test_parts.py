"""How folds are dealt into parts and run side by side, and how many refits a job keeps."""

import errno
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from sparsefit.assessment.refits.shared import LEAST_ROOM
from sparsefit.assessment.validation.spec import ValidationSpec
from sparsefit.engines.posterior import Resources, no_progress
from sparsefit.model.families import get_family
from sparsefit_workers.forks import NO_THREADS
from sparsefit_workers.store import open_store
from sparsefit_workers.store.ledger import Ledger
from sparsefit_workers.store.records import State, Unit, new_id
from sparsefit_workers.tasks import folds
from sparsefit_workers.tasks.kept_refits import KeptRefits
from sparsefit_workers.tasks.lanes import run_in_lanes
from sparsefit_workers.tasks.surroundings import Surroundings

SHORT, LONG = ({"engine": "gibbs", "chains": 2, "warmup": sweeps, "max_sweeps": 1000} for sweeps in (300, 1_000_000))


@pytest.fixture
def model(simulate, model_of):
    return model_of(simulate(family := get_family("gaussian"), n=60, d=6), family)


@pytest.mark.parametrize(
    ("sampler", "cores", "around", "sizes"),
    [
        (SHORT, 2, {}, []),
        (SHORT, 2, {"workers": 3}, [4, 4, 2]),
        (SHORT, 2, {"timeout_seconds": 5}, [1] * 10),
        (LONG, 2, {}, [1] * 10),
        (LONG, 8, {}, [4, 4, 2]),
        (LONG, 8, {"memory": 500_000_000}, [1] * 10),
        (LONG, 8, {"can_fork": False}, [1] * 10),
        ({"engine": "stan"}, 8, {}, [1] * 10),
    ],
)
def test_parts_suit_the_workers_their_limits_and_the_refits_length(monkeypatch, model, sampler, cores, around, sizes):
    monkeypatch.setattr(folds, "can_fork", lambda: around.get("can_fork", True))
    surroundings = Surroundings(**{"memory": 2**33} | around)
    context = SimpleNamespace(resources=Resources(cores), surroundings=surroundings)
    rows = np.arange(60).reshape(10, 6)
    parts = folds.deal(context, model, ValidationSpec(method="kfold", sampler=sampler), list(rows))
    assert [len(folds.folds_of(part)) for part in parts] == sizes
    if parts:
        np.testing.assert_array_equal([fold for part in parts for fold in folds.folds_of(part)], rows)


@pytest.mark.parametrize(("taken", "left"), [(LEAST_ROOM - 100, ["refit-new.npz"]), (LEAST_ROOM - 99, [])])
@pytest.mark.parametrize("finished", [True, False])
def test_the_jobs_of_a_fit_share_one_allowance_for_refits(tmp_path, model, taken, left, finished):
    store, sibling, folder = open_store(str(tmp_path / "store")), new_id("validation"), tmp_path / "files"
    store.check_at_start()
    ledger, holder = Ledger(store), Unit(sibling, None if finished else 0)
    folder.mkdir()
    (folder / "refit-old.npz").write_bytes(bytes(taken))
    ledger.upload(holder, 1, folder)
    ledger.append(holder, State().then("succeeded", files=1))
    if not finished:
        ledger.append(Unit(sibling), State().then("waiting", parts=2))
    (folder / "refit-old.npz").unlink()
    (folder / "refit-new.npz").write_bytes(bytes(100))
    around = Surroundings(siblings=[sibling])
    KeptRefits(
        SimpleNamespace(ledger=ledger, folder=folder, surroundings=around, part_states=[]), model, 2
    ).settle_job()
    assert [path.name for path in folder.iterdir()] == left


@pytest.mark.parametrize(("free", "fails", "left"), [(2**40, False, 1), (2**40, True, 0), (LEAST_ROOM, False, 0)])
def test_a_refit_leaves_a_disk_that_is_nearly_full_to_the_result(monkeypatch, tmp_path, model, free, fails, left):
    def write(file):
        file.write(bytes(100))
        if fails:
            raise OSError(errno.ENOSPC, "full")

    monkeypatch.setattr("shutil.disk_usage", lambda path: SimpleNamespace(free=free))
    (folder := tmp_path / "files").mkdir()
    KeptRefits(SimpleNamespace(folder=folder), model, 2).keep("key", SimpleNamespace(size=100, write=write))
    assert len(list(tmp_path.rglob("refit-*"))) == left


def test_a_single_lane_holds_no_other_work_beside_its_items():
    assert run_in_lanes(lambda item, progress: item, 2, 1, no_progress, first=pytest.fail) == [0, 1]


LANES = """
import os, signal
from sparsefit_workers.tasks.lanes import run_in_lanes

here, (heard, say) = os.getpid(), os.pipe()

def run(item, progress):
    if item == 1 and os.getpid() != here:
        os.write(say, b"!")
        os.kill(os.getpid(), signal.SIGKILL)
    return item, os.getpid() == here

def fail(item, progress):
    if item >= 2:
        raise ValueError(item)

print(run_in_lanes(run, 3, 2, lambda *_: None, first=lambda: os.read(heard, 1)))
try:
    run_in_lanes(fail, 6, 3, lambda *_: None)
except ValueError as error:
    print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells whether forking is safe")
def test_lanes_answer_in_order_outlive_a_killed_fork_and_raise_the_first_error(monkeypatch):
    for name, value in NO_THREADS.items():
        monkeypatch.setenv(name, value)
    ended = subprocess.run([sys.executable, "-c", LANES], capture_output=True, text=True, timeout=120, check=True)
    assert ended.stdout.splitlines() == ["[(0, False), (1, True), (2, True)]", "2"]
