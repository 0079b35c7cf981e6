"""Stop an earlier release in the midst of its work, and check that this one finishes it.

    python -m checks.upgrade FOLDER      # a checkout of the earlier release, which this environment can run

It is done twice: with the embedded server, and with a Redis that keeps the earlier release's index and queue.
"""

import argparse
import json
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

from redis import Redis

from checks.servers import ReplicatedRedis, until
from tests.jobs.test_formats import assert_contains
from tests.live import LiveService, expect, small_request


@contextmanager
def serving(release: Path, folder: Path, **settings: Any) -> Iterator[LiveService]:
    path = os.pathsep.join(str(release / part) for part in ("", "service", "workers"))
    with chdir(release), patch.dict(os.environ, PYTHONPATH=path):
        live = LiveService(folder, **settings)
    try:
        yield live
    finally:
        live.stop()


def upgrade(earlier: Path, folder: Path, **settings: Any) -> dict[str, Any]:
    with serving(earlier, folder, **settings) as old:
        routes = len(expect(old.client.get("/openapi.json"), 200)["paths"])
        fit = old.fit(small_request(labels={"study": "upgrade"}))
        paths = [fit["links"][name] for name in ("self", "summary", "m_eff", "diagnostics", "draws")]
        paths += ["/v1/datasets", "/v1/fits?label=study:upgrade"]
        answers = {path: expect(old.client.get(path), 200) for path in paths}
        jobs = [old.submit({"fit": fit["id"], "method": "kfold", "folds": 10}, "/v1/validations")]
        until(lambda: "parts done" in old.client.get(jobs[0]["links"]["self"]).json()["progress"]["phase"], pause=0.01)
        jobs += [old.submit({"fit": fit["id"], "folds": 2}, "/v1/selections"), old.submit(small_request())]
    with serving(Path(__file__).resolve().parents[1], folder, **settings | {"workers": 0}) as new:
        assert len(expect(new.client.get("/openapi.json"), 200)["paths"]) > routes, "the same release ran twice"
        left = [expect(new.client.get(job["links"]["self"]), 200) for job in jobs]
        assert not any(job["done"] for job in left), "the earlier release was too quick"
        for path, answer in answers.items():
            assert_contains(expect(new.client.get(path), 200), answer, path)
    with serving(Path(__file__).resolve().parents[1], folder, **settings) as new:
        ended = [new.wait(job) for job in left]
        assert "sparsefit_queue_depth 0.0" in new.client.get("/metrics").text
    assert [job["status"] for job in ended] == ["succeeded"] * len(jobs), ended
    return {"answers_unchanged": len(answers), "finished": {job["id"]: job["progress"]["phase"] for job in left}}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    earlier = parser.parse_args().folder.resolve()
    with tempfile.TemporaryDirectory() as folder:
        report = {"embedded": upgrade(earlier, Path(folder))}
    with tempfile.TemporaryDirectory() as folder, ReplicatedRedis() as redis, Redis.from_url(redis.url) as client:
        report["external"] = upgrade(earlier, Path(folder), redis_url=redis.url)
        assert not client.keys("rq:queue:*"), "tickets of the earlier release are left"
        assert not client.keys("sparsefit:*:1:*"), "the earlier release's index is left"
    json.dump(report, sys.stdout, indent=2)


if __name__ == "__main__":
    main()
