"""The fault check's user: posts seeded jobs with idempotency keys, and follows each to its end."""

import hashlib
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from checks.cluster import Cluster
from checks.servers import until

Json = dict[str, Any]

ROUTES = ("fits", "validations", "selections", "batches")
TARGETS = 4  # of a batch


@dataclass
class Client:
    """Jobs are numbered as they are posted. Job 0 is a fit, and every validation and selection is of it."""

    cluster: Cluster
    seed: int
    routes: list[str] = field(default_factory=list)
    answers: list[Future[Json]] = field(default_factory=list)
    pool: ThreadPoolExecutor = field(default_factory=lambda: ThreadPoolExecutor(16))

    def post(self, route: str) -> None:
        self.routes.append(route)
        self.answers.append(self.pool.submit(self.follow, len(self.routes) - 1))

    def idle(self) -> bool:
        return all(answer.done() for answer in self.answers)

    def jobs(self) -> list[Json]:
        return [answer.result() for answer in self.answers]

    def submit(self, number: int) -> Json:
        path, key = f"/v1/{self.routes[number]}", {"Idempotency-Key": str(number)}
        job: Json = self.cluster.ask("POST", path, json=self.request(number), headers=key).json()
        return job

    def follow(self, number: int) -> Json:
        return self.wait(self.submit(number))

    def wait(self, job: Json) -> Json:
        def poll() -> Json | None:
            latest = self.cluster.ask("GET", job["links"]["self"], params={"wait": 30}).json()
            return latest if latest["done"] else None

        return until(poll)

    def listed(self) -> list[str]:
        ids = []
        for route in ROUTES:
            cursor: Json = {}
            while True:
                page = self.cluster.ask("GET", f"/v1/{route}", params=cursor).json()
                ids += [job["id"] for job in page["items"]]
                if page["next_cursor"] is None:
                    break
                cursor = {"cursor": page["next_cursor"]}
        return ids

    def outcome(self, job: Json) -> str:
        """A hash of all that a job found: every draw of each fit, every pointwise value, or a selection's path."""
        if job["status"] != "succeeded":
            return f"{job['id']} {job['status']}"
        if job["id"].startswith("sel"):
            return hashlib.sha256(repr(job["result"]).encode()).hexdigest()
        paths = [f"{job['links']['self']}/pointwise"]
        if not job["id"].startswith("val"):
            fits = job.get("fits", {"y": job["id"]}).values()
            paths = [f"/v1/fits/{fit}/{route}" for fit in fits for route in ("draws?vars=beta,tau,m_eff", "summary")]
        return hashlib.sha256(b"".join(self.cluster.ask("GET", path).content for path in paths)).hexdigest()

    def request(self, number: int) -> Json:
        route = self.routes[number]
        if route in ("validations", "selections"):
            method = {"method": "kfold"} if route == "validations" else {}
            return {"fit": self.answers[0].result()["id"], "folds": 3, "seed": number} | method
        rng = np.random.default_rng([self.seed, number])
        x = rng.normal(size=(4, 40))
        names = [f"y{k}" for k in range(TARGETS)] if route == "batches" else ["y"]
        eta = 1.5 * x[0] - x[1] + rng.normal(size=(len(names), 40))
        family, y = ("binomial", (eta > 0).astype(int)) if number % 4 == 3 else ("gaussian", eta)
        return {
            "data": dict(zip(names, y.tolist(), strict=True)) | {f"x{j}": row.tolist() for j, row in enumerate(x)},
            "family": family,
            "prior": {"p0": 2},
            "sampler": {"chains": 2, "warmup": 150, "draws": 150, "seed": number + 1, "adapt_delta": 0.9},
        } | ({"targets": names} if route == "batches" else {"target": "y"})
