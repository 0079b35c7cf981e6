"""A pipeline step with httpx: python step.py TABLE SUMMARY.csv"""

import os
import sys
import time
import uuid
from pathlib import Path
from typing import Any

import httpx

table, summary = map(Path, sys.argv[1:])
client = httpx.Client(
    base_url=os.environ.get("SPARSEFIT_URL", "http://127.0.0.1:8000"),
    headers={"Authorization": f"Bearer {os.environ.get('SPARSEFIT_API_KEY') or 'none'}"},
    timeout=300,
)


def call(method: str, path: str, **options: Any) -> httpx.Response:
    """Retries through an outage, and stops with the service's message on any other error."""
    for _ in range(60):
        try:
            response = client.request(method, path, **options)
        except httpx.TransportError:
            time.sleep(5)
            continue
        if response.is_success:
            return response
        if response.status_code not in (429, 502, 503, 504):
            sys.exit(response.json()["detail"])
        time.sleep(5)
    sys.exit("The service stayed unavailable.")


dataset = call("POST", "/v1/datasets", content=table.read_bytes()).json()
request = {"dataset": dataset["id"], "target": "y", "family": "gaussian", "prior": {"p0": 3}, "sampler": {"seed": 1}}

# With the key, a post that is retried cannot start a second fit.
job = call("POST", "/v1/fits", json=request, headers={"Idempotency-Key": uuid.uuid4().hex}).json()
while not job["done"]:
    job = call("GET", job["links"]["self"], params={"wait": 30}).json()

for note in job["notes"]:
    print(note, file=sys.stderr)
if job["status"] != "succeeded":
    sys.exit(f"No usable fit: {job['error']['detail'] if job['error'] else job['status']}")
if job["result"]["verdict"] == "unreliable":
    sys.exit("No usable fit: unreliable")
summary.write_bytes(call("GET", job["links"]["summary"], params={"format": "csv"}).content)
