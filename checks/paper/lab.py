"""Run fits as a client, and keep what was learnt from each, so that an interrupted run resumes."""

import hashlib
import io
import json
import sys
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sparsefit.arrays import Array
from sparsefit.client.connection import Connection, Json

AHEAD = 4  # jobs submitted before the first is awaited, to keep the workers busy


def as_csv(x: Array, y: Array) -> bytes:
    text = io.BytesIO()
    header = ",".join(["y", *(f"x{j + 1}" for j in range(x.shape[1]))])
    np.savetxt(text, np.column_stack([y, x]), fmt="%.9g", delimiter=",", header=header, comments="")
    return text.getvalue()


@dataclass(frozen=True)
class Trial:
    """A fit of `table` with these request fields, and what to read from the finished job."""

    table: bytes
    request: Json
    read: Callable[[Connection, Json], Json]


class Lab:
    def __init__(self, client: Connection, folder: Path) -> None:
        self.client = client
        self._folder = folder
        folder.mkdir(parents=True, exist_ok=True)

    def remembered(self, question: Any, compute: Callable[[], Any]) -> Any:
        """What `compute` returns, kept under the JSON value `question`."""
        path = self._path(question)
        if not path.exists():
            self._keep(path, compute())
        return json.loads(path.read_text())

    def run(self, trials: Iterable[Trial]) -> list[Json]:
        """What each trial read, with the fit's `verdict`, `divergences` and sampling `seconds`."""
        paths = []
        running: deque[tuple[Path, Trial, Json]] = deque()
        for trial in trials:
            paths.append(path := self._path([hashlib.sha256(trial.table).hexdigest(), trial.request]))
            if not path.exists():
                request = {"dataset": self.client.upload(trial.table)["id"], "target": "y", **trial.request}
                # With this key, a lasting service hands back the job that an interrupted run left.
                running.append((path, trial, self.client.submit("/v1/fits", request, idempotency_key=path.stem)))
            if len(running) >= AHEAD:
                self._finish(*running.popleft())
        while running:
            self._finish(*running.popleft())
        return [json.loads(path.read_text()) for path in paths]

    def _finish(self, path: Path, trial: Trial, job: Json) -> None:
        job = self.client.wait(job)
        if job["status"] != "succeeded":
            raise RuntimeError(f"{job['id']} ended as {job['status']}: {job['error']}")
        result = job["result"]
        about = {name: result[name] for name in ("verdict", "divergences")}
        self._keep(
            path, about | {"seconds": result["provenance"]["seconds"]["sampling"]} | trial.read(self.client, job)
        )
        self.client.delete(job["links"]["self"])
        print(".", end="", file=sys.stderr, flush=True)

    def _path(self, question: Any) -> Path:
        return self._folder / f"{hashlib.sha256(json.dumps(question, sort_keys=True).encode()).hexdigest()[:32]}.json"

    @staticmethod
    def _keep(path: Path, answer: Any) -> None:
        partial = path.with_suffix(".part")
        partial.write_text(json.dumps(answer))
        partial.replace(path)


def coefficients(client: Connection, job: Json, column: str) -> list[float]:
    return [row[column] for row in client.get(f"/v1/fits/{job['id']}/summary")["coefficients"]]


def draws(client: Connection, job: Json, names: list[str]) -> Json:
    """Each variable's draws, chain after chain."""
    found = client.get(f"/v1/fits/{job['id']}/draws", vars=",".join(names))["draws"]
    return {name: np.ravel(found[name]).tolist() for name in names}
