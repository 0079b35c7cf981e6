"""Kill the service's processes at random moments while it works, and check that no job suffers.

    python -m checks.faults [--seed 1] [--fits 150] [--kills 1000] [--flushes 50] [--failovers 5]

The same requests go to two services, one left in peace and one under fire, whose store is also restored from a backup
and whose disk fills. The seed fixes the requests, the order of the faults and the delay before each; what a process
happens to be doing at that instant is up to the scheduler.
"""

import argparse
import json
import random
import shutil
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import psutil

from checks.cluster import WORKERS, Cluster
from checks.patient_client import Client, Json
from checks.servers import ReplicatedRedis, fill, small_disk, until

# Of every ten kills. A worker's costs the most, because its successor loads the engines.
VICTIMS = ("child", "api", "redis", "worker", "child", "api", "redis", "child", "child", "child")
OTHER_ROUTES = ("validations", "selections", "batches")
FITS_PER_OTHER_JOB = 4
FINAL = ("succeeded", "failed", "cancelled")


def busy_worker(client: Client, first: int = 0) -> tuple[int, psutil.Process]:
    """A worker's number, and the process that runs its job."""

    def look() -> tuple[int, psutil.Process] | None:
        if client.idle():
            client.post("fits")
        order = [(first + step) % WORKERS for step in range(WORKERS)]
        return next(((number, child) for number in order for child in client.cluster.workers[number].children()), None)

    return until(look)


def strike(fault: str, client: Client, redis: ReplicatedRedis, rng: random.Random) -> None:
    delay, first = rng.random(), rng.randrange(WORKERS)

    def kill_child() -> bool:
        _, child = busy_worker(client, first)
        time.sleep(0.1 * delay)
        with suppress(psutil.NoSuchProcess):
            if child.status() != psutil.STATUS_ZOMBIE:
                child.kill()
                return True
        return False

    if fault == "child":
        until(kill_child)
    elif fault == "worker":
        number, _ = busy_worker(client, first)
        time.sleep(0.3 * delay)  # long enough to reach into publishing, and into the next claim
        client.cluster.kill_worker(number)
    elif fault == "api":
        time.sleep(0.1 * delay)  # short, to meet the posts that have just been sent
        client.cluster.kill_api()
    elif fault == "failover":
        redis.fail_over(meanwhile=lambda: (client.post("fits"), time.sleep(0.5 + delay)))
    else:
        time.sleep(0.5 * delay**2)
        redis.kill(down_seconds=0.5 * rng.random()) if fault == "redis" else redis.flush()


def restore(client: Client) -> int:
    """Back up in the midst of work, go on, and put the backup beside the running Redis. Counts the jobs that suffer."""
    cluster, backup = client.cluster, client.cluster.folder / "backup"
    numbers = range(len(client.routes), len(client.routes) + len(OTHER_ROUTES))
    client.routes += OTHER_ROUTES
    accepted = [client.submit(number) for number in numbers]
    ids = set(client.listed())
    until(lambda: any(worker.children() for worker in cluster.workers))
    cluster.kill_all()
    shutil.copytree(cluster.store, backup)
    cluster.start()

    outcomes = [client.outcome(client.wait(job)) for job in accepted]
    cluster.ask("DELETE", accepted[0]["links"]["self"])
    cluster.ask("POST", "/v1/fits", json=client.request(0))
    cluster.kill_all()
    shutil.rmtree(cluster.store)
    shutil.copytree(backup, cluster.store)
    cluster.start()

    client.answers += [client.pool.submit(client.follow, number) for number in numbers]
    again = client.jobs()[numbers[0] :]
    changed = sum(client.outcome(job) != outcome for job, outcome in zip(again, outcomes, strict=True))
    return changed + len(ids ^ set(client.listed()))


def fill_the_disk(client: Client, disk: Path) -> int:
    """Fill it while a fit runs. Counts what goes otherwise than that this fit alone fails, and says why."""
    cluster = client.cluster
    client.jobs()
    spare = client.wait(cluster.ask("POST", "/v1/fits", json=client.request(0)).json())
    request = client.request(0)
    request["sampler"] |= {"draws": 5000}  # long enough to be caught
    doomed = cluster.ask("POST", "/v1/fits", json=request).json()
    child = until(lambda: [child for worker in cluster.workers for child in worker.children()], pause=0.01)[0]
    child.suspend()
    filler = fill(disk)
    client.post("batches")  # refused until there is room
    child.resume()
    error = client.wait(doomed)["error"] or {}
    expected = [
        error.get("code") == "store_failed" and "No space left on device" in error["detail"],
        "The store is full" in cluster.client.get("/readyz").text,
        *(cluster.client.delete(job["links"]["self"]).status_code == 204 for job in (spare, doomed)),
    ]
    filler.unlink()
    return expected.count(False)


def stored_stages(store: Path, job_id: str) -> list[str]:
    files = sorted((store / "jobs" / job_id / "states").iterdir(), key=lambda path: int(path.stem))
    return [json.loads(path.read_text())["stage"] for path in files]


def run(folder: Path, *, seed: int, fits: int, kills: int, flushes: int, failovers: int, disasters: bool) -> Json:
    """What was done, and under `violations` how often each guarantee was broken."""
    rng = random.Random(seed)
    faults = [VICTIMS[number % len(VICTIMS)] for number in range(kills)] + ["flush"] * flushes
    faults += ["failover"] * failovers
    rng.shuffle(faults)
    plan = []
    for number in range(fits):
        plan.append("fits")
        if number % FITS_PER_OTHER_JOB == 0:
            plan.append(OTHER_ROUTES[number // FITS_PER_OTHER_JOB % len(OTHER_ROUTES)])
    violations = {}

    with (
        small_disk(folder / "disk", megabytes=256) as disk,
        ReplicatedRedis() as redis,
        Cluster(folder / "under-fire", (disk or folder) / "store", redis.url) as cluster,
    ):
        client = Client(cluster, seed)
        client.post("fits")
        client.jobs()
        if disasters:
            violations["hurt_by_the_restore"] = restore(client)
        if disasters and disk is not None:
            violations["wrong_on_the_full_disk"] = fill_the_disk(client, disk)
        for done, fault in enumerate(faults):
            cluster.ask("GET", "/healthz")
            for route in plan[len(plan) * done // len(faults) : len(plan) * (done + 1) // len(faults)]:
                client.post(route)
            strike(fault, client, redis, rng)
            if (done + 1) % 100 == 0:
                print(f"{done + 1} of {len(faults)} faults", file=sys.stderr, flush=True)
        jobs = client.jobs()
        outcomes = [client.outcome(job) for job in jobs]
        redis.flush()  # what follows can only come from the store
        listed = client.listed()
        changed = sum(cluster.ask("GET", job["links"]["self"]).json() != job for job in jobs)
        ids = [each for job in jobs for each in (job["id"], *job.get("fits", {}).values())]
        stages = [stored_stages(cluster.store, each) for each in ids]
        assert len(cluster.processes()) > 2 * WORKERS, "the search for processes must find those that are alive"
    time.sleep(1)
    left = cluster.processes()

    with ReplicatedRedis() as redis, Cluster(folder / "in-peace", folder / "peaceful-store", redis.url) as peaceful:
        reference = Client(peaceful, seed)
        for route in client.routes:
            reference.post(route)
        expected = [reference.outcome(job) for job in reference.jobs()]

    log = (cluster.folder / "log").read_text()
    return {
        "jobs": Counter(client.routes),
        "faults": Counter(faults) | Counter(restore=int(disasters), full_disk=int(disasters and disk is not None)),
        "attempts_that_died": log.count('"attempt died"'),
        "index_rebuilds": log.count('"index rebuilt"'),
        "requests_repeated": Counter(cluster.repeated),
        "distinct_results": len(set(expected)),
        "violations": violations
        | {
            "lost": sum(each[-1] != "succeeded" for each in stages) + len(set(ids) - set(listed)),
            "duplicate_jobs": len(listed) - len(set(ids) & set(listed)),
            "not_one_final_state": sum([stage in FINAL for stage in each].count(True) != 1 for each in stages),
            "changed_after_the_end": changed,
            "unlike_the_undisturbed_run": sum(got != wanted for got, wanted in zip(outcomes, expected, strict=True)),
            "processes_left": len(left),
            "errors_logged": log.count('"level":"error"') + log.count("Traceback"),
        },
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name, default in {"seed": 1, "fits": 150, "kills": 1000, "flushes": 50, "failovers": 5}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--keep", type=Path, help="an empty folder in which to leave the logs")
    options = vars(parser.parse_args())
    started, keep = time.monotonic(), options.pop("keep")
    with tempfile.TemporaryDirectory(prefix="faults-") as temporary:
        report = run(keep or Path(temporary), **options, disasters=True)
    print(json.dumps(report | {"seconds": round(time.monotonic() - started)}, indent=2))
    return int(any(report["violations"].values()))


if __name__ == "__main__":
    sys.exit(main())
