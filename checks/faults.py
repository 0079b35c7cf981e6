"""Kill the service's processes at random moments while it works, and check that no job suffers.

    python -m checks.faults [--seed 1] [--fits 200] [--kills 100] [--flushes 10]

The same requests go to two services, one left in peace and one under fire. The seed fixes the requests, the order of
the faults and the delay before each; what a process happens to be doing at that instant is up to the scheduler.
"""

import argparse
import hashlib
import json
import random
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from checks.cluster import WORKERS, Cluster, until

Json = dict[str, Any]

VICTIMS = ("api", "worker", "child", "redis")
FINAL = ("succeeded", "failed", "cancelled")
VALIDATION_EVERY = 10  # faults


@dataclass
class Client:
    """Posts jobs and polls them to their end, each in a thread. Job 0 is a fit, and every validation is of it."""

    cluster: Cluster
    seed: int
    routes: list[str] = field(default_factory=list)
    answers: list[Future[Json]] = field(default_factory=list)
    pool: ThreadPoolExecutor = field(default_factory=lambda: ThreadPoolExecutor(16))

    def post(self, route: str) -> None:
        self.answers.append(self.pool.submit(self._follow, len(self.routes), route))
        self.routes.append(route)

    def idle(self) -> bool:
        return all(answer.done() for answer in self.answers)

    def jobs(self) -> list[Json]:
        return [answer.result() for answer in self.answers]

    def outcome(self, job: Json) -> str:
        """A hash of all that a job found: every draw of a fit, every pointwise value of a validation."""
        if job["status"] != "succeeded":
            return f"{job['id']} {job['status']}"
        routes = ("draws?vars=beta,tau,m_eff", "summary") if job["id"].startswith("fit") else ("pointwise",)
        contents = [self.cluster.ask("GET", f"{job['links']['self']}/{route}").content for route in routes]
        return hashlib.sha256(b"".join(contents)).hexdigest()

    def _follow(self, number: int, route: str) -> Json:
        body = self._fit(number)
        if route == "validations":
            body = {"fit": self.answers[0].result()["id"], "method": "kfold", "folds": 3, "seed": number}
        job: Json = self.cluster.ask("POST", f"/v1/{route}", json=body, headers={"Idempotency-Key": str(number)}).json()

        def poll() -> Json | None:
            latest = self.cluster.ask("GET", job["links"]["self"], params={"wait": 30}).json()
            return latest if latest["done"] else None

        return until(poll)

    def _fit(self, number: int) -> Json:
        rng = np.random.default_rng([self.seed, number])
        x = rng.normal(size=(4, 40))
        eta = 1.5 * x[0] - x[1] + rng.normal(size=40)
        family, y = ("binomial", (eta > 0).astype(int)) if number % 4 == 3 else ("gaussian", eta)
        return {
            "data": {"y": y.tolist()} | {f"x{j}": column.tolist() for j, column in enumerate(x)},
            "target": "y",
            "family": family,
            "prior": {"p0": 2},
            "sampler": {"chains": 2, "warmup": 150, "draws": 150, "seed": number + 1, "adapt_delta": 0.9},
        }


def strike(victim: str, client: Client, rng: random.Random) -> None:
    cluster, delay, first = client.cluster, rng.random(), rng.randrange(WORKERS)

    def busy_worker() -> tuple[int, psutil.Process] | None:
        if client.idle():
            client.post("fits")
        order = [(first + step) % WORKERS for step in range(WORKERS)]
        return next(((number, child) for number in order for child in cluster.children(cluster.workers[number])), None)

    def kill_child() -> bool:
        _, child = until(busy_worker, pause=0.02)
        time.sleep(0.1 * delay)
        with suppress(psutil.NoSuchProcess):
            if child.status() != psutil.STATUS_ZOMBIE:
                child.kill()
                return True
        return False

    if victim == "child":
        until(kill_child)
    elif victim == "worker":
        number, _ = until(busy_worker, pause=0.02)
        time.sleep(0.3 * delay)  # long enough to reach into publishing, and into the next claim
        cluster.kill_worker(number)
    elif victim == "api":
        time.sleep(0.1 * delay)  # short, to meet the posts that have just been sent
        cluster.kill_api()
    else:
        time.sleep(0.5 * delay**2)
        cluster.kill_redis(down_seconds=rng.random()) if victim == "redis" else cluster.flush_redis()


def stored_stages(cluster: Cluster, job_id: str) -> list[str]:
    files = sorted((cluster.folder / "store/jobs" / job_id / "states").iterdir(), key=lambda path: int(path.stem))
    return [json.loads(path.read_text())["stage"] for path in files]


def listed(cluster: Cluster) -> list[str]:
    ids = []
    for route in ("fits", "validations"):
        cursor: Json = {}
        while True:
            page = cluster.ask("GET", f"/v1/{route}", params=cursor).json()
            ids += [job["id"] for job in page["items"]]
            if page["next_cursor"] is None:
                break
            cursor = {"cursor": page["next_cursor"]}
    return ids


def run(folder: Path, *, seed: int, fits: int, kills: int, flushes: int) -> Json:
    """What was done, and under `violations` how often each guarantee was broken."""
    rng = random.Random(seed)
    faults = [VICTIMS[number % len(VICTIMS)] for number in range(kills)] + ["flush"] * flushes
    rng.shuffle(faults)

    with Cluster(folder / "under-fire") as cluster:
        client = Client(cluster, seed)
        client.post("fits")
        client.jobs()
        for done, victim in enumerate(faults):
            cluster.ask("GET", "/healthz")
            if done % VALIDATION_EVERY == 0:
                client.post("validations")
            while client.routes.count("fits") < fits * (done + 1) / len(faults):
                client.post("fits")
            strike(victim, client, rng)
        jobs = client.jobs()
        outcomes = [client.outcome(job) for job in jobs]
        cluster.flush_redis()  # what follows can only come from the store
        ids = listed(cluster)
        changed = sum(cluster.ask("GET", job["links"]["self"]).json() != job for job in jobs)
        stages = [stored_stages(cluster, job["id"]) for job in jobs]
        assert len(cluster.processes()) > 2 * WORKERS, "the search for processes must find those that are alive"
    time.sleep(1)
    left = cluster.processes()

    with Cluster(folder / "in-peace") as peaceful:
        reference = Client(peaceful, seed)
        for route in client.routes:
            reference.post(route)
        expected = [reference.outcome(job) for job in reference.jobs()]

    log = (cluster.folder / "log").read_text()
    return {
        "jobs": Counter(client.routes),
        "faults": Counter(faults),
        "attempts_that_died": log.count('"attempt died"'),
        "index_rebuilds": log.count('"index rebuilt"'),
        "requests_repeated": Counter(cluster.repeated),
        "distinct_results": len(set(expected)),
        "violations": {
            "lost": sum(job["status"] != "succeeded" or job["id"] not in ids for job in jobs),
            "duplicate_jobs": len(ids) - len({job["id"] for job in jobs} & set(ids)),
            "not_one_final_state": sum([stage in FINAL for stage in each].count(True) != 1 for each in stages),
            "changed_after_the_end": changed,
            "unlike_the_undisturbed_run": sum(got != wanted for got, wanted in zip(outcomes, expected, strict=True)),
            "processes_left": len(left),
            "errors_logged": log.count('"level":"error"') + log.count("Traceback"),
        },
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name, default in {"seed": 1, "fits": 200, "kills": 100, "flushes": 10}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--keep", type=Path, help="an empty folder in which to leave the stores and logs")
    options = vars(parser.parse_args())
    started, keep = time.monotonic(), options.pop("keep")
    with tempfile.TemporaryDirectory(prefix="faults-") as temporary:
        report = run(keep or Path(temporary), **options)
    print(json.dumps(report | {"seconds": round(time.monotonic() - started)}, indent=2))
    return int(any(report["violations"].values()))


if __name__ == "__main__":
    sys.exit(main())
