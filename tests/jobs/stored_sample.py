"""Writes a small store with this release, and records what the service answers from it.

    python -m tests.jobs.stored_sample NAME

Run it once for each new format version. The samples under `stored/` are never rewritten: every later release must
read them.
"""

import json
import shutil
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

from tests.live import LiveService, expect, small_table

SAMPLES = Path(__file__).parent / "stored"
SAMPLER = {"chains": 2, "warmup": 100, "draws": 20, "seed": 1, "adapt_delta": 0.9}
RESULTS = {"fit": ("summary", "diagnostics", "draws?vars=beta,tau"), "val": ("pointwise",), "sel": ()}


def write_sample(target, scratch):
    columns = {name: [round(value, 2) for value in values[:24]] for name, values in list(small_table().items())[:4]}
    ids = [f"s{row}" for row in range(24)]
    with ExitStack() as stack:

        def serve(**options):
            stack.close()
            stack.callback((service := LiveService(scratch, **options)).stop)
            return service

        service = serve()
        rows = zip(ids, *columns.values(), strict=True)
        dataset = service.upload("\n".join(",".join(map(str, row)) for row in [("id", *columns), *rows]).encode())
        request = {
            "dataset": dataset["id"],
            "sample_sheet": {"data": {"id": ids[::-1], "batch": ["a", "b", "c"] * 8}},
            "target": "y",
            "family": "gaussian",
            "unpenalized": ["batch"],
            "categorical": {"batch": "a"},
            "labels": {"study": "sample"},
            "sampler": SAMPLER,
        }
        fit = service.wait(expect(service.client.post("/v1/fits", json=request, headers={"Idempotency-Key": "k"}), 202))
        about = {"fit": fit["id"], "sampler": SAMPLER, "folds": 2}
        jobs = [
            fit,
            service.fit(about | {"method": "kfold"}, "/v1/validations"),
            service.fit(about | {"max_size": 2}, "/v1/selections"),
        ]
        paths = [f"{job['links']['self']}/{route}" for job in jobs for route in RESULTS[job["id"][:3]]]

        service = serve(job_timeout_seconds=0.1)
        jobs.append(service.wait(service.submit(request | {"sampler": SAMPLER | {"warmup": 1_000_000}})))
        service = serve(workers=0)
        jobs.append(expect(service.client.post(f"{service.submit(request)['links']['self']}/cancel"), 200))
        queued = service.submit(request)

        paths += [job["links"]["self"] for job in jobs] + [f"/v1/datasets/{dataset['id']}"]
        new_rows = {"data": {"x1": [0.5], "x2": [-1.0], "x3": [0.0], "batch": ["b"]}}
        record = {
            "answers": {path: expect(service.client.get(path), 200) for path in paths},
            "fit": {"id": fit["id"], "request": request, "key": "k"},
            "new_rows": new_rows,
            "predictions": expect(service.client.post(f"{fit['links']['self']}/predictions", json=new_rows), 200),
            "queued": queued["id"],
        }
    assert [job["status"] for job in jobs] == ["succeeded"] * 3 + ["failed", "cancelled"]
    shutil.copytree(service.data_dir / "store", target / "store")
    (target / "record.json").write_text(json.dumps(record) + "\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        write_sample(SAMPLES / sys.argv[1], Path(folder))
