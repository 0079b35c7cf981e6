"""What the service costs, each figure beside its baseline in the same run.

    python -m benchmarks.service [overhead] [latency] [scale] [memory] [--data DIR]

`overhead` includes Ovarian when DIR holds `ovarian.csv.gz`.
"""

import argparse
import http.client
import io
import socket
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from sparsefit.api import fit
from sparsefit.data import read_table
from sparsefit.model.spec import FitSpec
from sparsefit_workers.jobs.facade import Jobs
from sparsefit_workers.running.container import available_cores
from sparsefit_workers.settings import WorkerSettings
from sparsefit_workers.store.records import Source
from tests.live import LiveService, small_request

Json = dict[str, Any]

GAUSSIAN = {"target": "y", "family": "gaussian"}


@contextmanager
def serving(**options: Any) -> Iterator[LiveService]:
    with tempfile.TemporaryDirectory() as folder:
        live = LiveService(Path(folder), **options)
        try:
            yield live
        finally:
            live.stop()


def csv_table(rows: int, predictors: int, seed: int = 0) -> bytes:
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(rows, predictors))
    y = 2 * x[:, 0] - x[:, 1] + rng.normal(size=rows)
    file, header = io.BytesIO(), ",".join(["y", *(f"g{j}" for j in range(predictors))])
    np.savetxt(file, np.column_stack([y, x]), "%.6f", ",", header=header, comments="")
    return file.getvalue()


def overhead(data: Path | None) -> None:
    """From the file's bytes to the summary, m_eff and diagnostics, through the service and in this process."""
    small = csv_table(100, 10), GAUSSIAN | {"prior": {"p0": 2}, "sampler": {"seed": 1}}
    with serving() as live:
        _compare("small fit, first", live, *small, repeats=1)
        _compare("small fit", live, *small, repeats=5)
        if data is not None:
            spec = {"target": "y", "family": "binomial", "prior": {"p0": 3}, "sampler": {"seed": 1}}
            _compare("Ovarian", live, (data / "ovarian.csv.gz").read_bytes(), spec, repeats=1)


def _compare(name: str, live: LiveService, content: bytes, spec: Json, repeats: int) -> None:
    def direct() -> Json:
        return fit(read_table(content), FitSpec(**spec), cores=available_cores()).result

    def served() -> Json:
        job = live.fit(spec | {"dataset": live.upload(content)["id"]})
        for link in ("summary", "m_eff", "diagnostics", "dataset"):
            live.client.request("DELETE" if link == "dataset" else "GET", job["links"][link]).raise_for_status()
        return job["result"]

    times, tops = np.empty((2, repeats, 3)), []
    for repeat in range(repeats):
        for side, run in enumerate((direct, served)):
            began, cpu = time.perf_counter(), _cpu_seconds()
            result = run()
            wall = time.perf_counter() - began
            # Both sides do the same sampling, whose time follows the machine's other load.
            times[side, repeat] = wall, _cpu_seconds() - cpu, wall - result["provenance"]["seconds"]["sampling"]
            tops.append(result["top"])
    assert all(top == tops[0] for top in tops), "the two sides did not do the same fit"
    base, ours = np.median(times, axis=1)
    for k, measure in enumerate(("wall", "CPU", "wall outside sampling")):
        added = ours[k] - base[k]
        print(
            f"{name}, {measure}: one process {base[k]:.2f} s, service {ours[k]:.2f} s, "
            f"adds {added:.2f} s = {added / base[k % 2]:.1%} of the fit"
        )


def _cpu_seconds() -> float:
    """Of this process and all its descendants, ended ones included."""
    total = 0.0
    for process in (psutil.Process(), *psutil.Process().children(recursive=True)):
        with suppress(psutil.Error):
            total += sum(process.cpu_times()[:4])
    return total


def _timer(live: LiveService) -> Callable[[str], float]:
    """Times GETs on one kept connection, with a client light enough not to hide the service's share."""
    connection = http.client.HTTPConnection(live.url.removeprefix("http://"))

    def milliseconds(path: str) -> float:
        began = time.perf_counter()
        connection.request("GET", path)
        response = connection.getresponse()
        response.read()
        assert response.status == 200, (path, response.status)
        return 1000 * (time.perf_counter() - began)

    return milliseconds


def latency(samples: int = 3000) -> None:
    """Polls and `/healthz` in turn, while a fit runs, 50 MB tables upload one after another and 200 long polls wait."""
    table = csv_table(52_500, 99)
    with serving() as live, ExitStack() as stack, ThreadPoolExecutor(1) as uploader:
        job = live.submit(GAUSSIAN | {"dataset": live.upload(csv_table(50, 500))["id"], "sampler": {"warmup": 10**6}})
        path, get = job["links"]["self"], _timer(live)
        while live.client.get(path).json()["status"] != "running":
            time.sleep(0.1)
        host, port = live.url.removeprefix("http://").split(":")
        for _ in range(200):
            waiter = stack.enter_context(socket.create_connection((host, int(port))))
            # Several on one connection: the next wait begins when one ends.
            waiter.sendall(f"GET {path}?wait=60 HTTP/1.1\r\nHost: {host}\r\n\r\n".encode() * 10)
        time.sleep(1)
        times: list[list[float]] = [[], []]

        def upload() -> int:
            count = 0
            while len(times[1]) < samples:
                live.client.delete(f"/v1/datasets/{live.upload(table)['id']}").raise_for_status()
                count += 1
            return count

        uploads, rng = uploader.submit(upload), np.random.default_rng(0)
        while not uploads.done():
            for side in rng.permutation(2):
                time.sleep(0.002)
                times[side].append(get(("/healthz", path)[side]))
        assert live.client.get(path).json()["status"] == "running"
    print(f"latency: {len(times[1]):,} requests each, during {uploads.result()} uploads of {len(table) / 1e6:.0f} MB")
    for name, q in (("p50", 50), ("p99", 99), ("max", 100)):
        health, poll = np.percentile(times, q, axis=1)
        print(f"latency, {name}: /healthz {health:.2f} ms, poll {poll:.2f} ms, ratio {poll / health:.2f}")


def scale(repeats: int = 500) -> None:
    """Two services side by side, one with 100 stored jobs and one with 10,000."""
    with serving(workers=0) as few, serving(workers=0) as many:
        polls = [_store_jobs(few, 100), _store_jobs(many, 10_000)]
        timers = [_timer(few), _timer(many)]
        for name, paths in {
            "poll": polls,
            "list of 50": ["/v1/fits"] * 2,
            "list by status and label": ["/v1/fits?status=cancelled&label=batch:first"] * 2,
        }.items():
            times = [[get(path) for get, path in zip(timers, paths, strict=True)] for _ in range(repeats)]
            small, large = np.median(times, axis=0)
            print(f"scale, {name}: 100 jobs {small:.2f} ms, 10,000 jobs {large:.2f} ms, ratio {large / small:.2f}")


def _store_jobs(live: LiveService, count: int) -> str:
    """Fills the store with cancelled jobs, of which the oldest 50 have a label, and returns the first one's path."""
    first = live.submit(small_request(labels={"batch": "first"}))
    live.client.post(first["links"]["cancel"])
    jobs = Jobs(WorkerSettings(data_dir=live.data_dir))
    stored = jobs.get("local", "fit", first["id"])
    submit = partial(jobs.submit, "local", "fit", stored.spec, source=Source(dataset=stored.source.dataset))
    for k in range(1, count):
        jobs.cancel("local", "fit", submit(labels={"batch": "first" if k < 50 else "later"}).id)
    jobs.close()
    return first["links"]["self"]


def memory() -> None:
    """The API's resident memory while it serves every result of a fit with 10,000 predictors and 4,000 draws."""
    with serving() as live:
        api = live.api_process()
        print(f"memory, idle: {api.memory_info().rss / 1e6:.0f} MB")
        dataset = live.upload(csv_table(50, 10_000))["id"]
        # Shallow trees give results of the full size in seconds. How well they converged plays no part here.
        sampler = {"warmup": 50, "max_treedepth": 2, "adapt_delta": 0.8, "seed": 1}
        links = live.fit(GAUSSIAN | {"dataset": dataset, "prior": {"p0": 3}, "sampler": sampler})["links"]
        reads = dict.fromkeys(["summary", "summary?format=csv", "m_eff", "diagnostics", "report"], 16)
        reads |= {"predictions": 1} | {f"draws?format={form}": 1 for form in ("json", "csv", "parquet", "netcdf")}
        with ThreadPoolExecutor(16) as pool:
            for read, clients in reads.items():
                body = {"dataset": dataset} if read == "predictions" else None
                downloads = [pool.submit(_download, live, f"{links['self']}/{read}", body) for _ in range(clients)]
                peaks = np.zeros(2)
                while not all(download.done() for download in downloads):
                    with suppress(psutil.Error):
                        sizes = [process.memory_info().rss for process in (api, *api.children())]
                        peaks = np.maximum(peaks, (sizes[0], sum(sizes[1:])))
                    time.sleep(0.02)
                print(
                    f"memory, {read}: {sum(each.result() for each in downloads) / 1e6:.1f} MB to {clients} at once, "
                    f"API {peaks[0] / 1e6:.0f} MB, its children {peaks[1] / 1e6:.0f} MB"
                )
        with suppress(OSError):  # Linux keeps the true peak, which sampling can miss
            peak = Path(f"/proc/{api.pid}/status").read_text().partition("VmHWM:")[2].split()[0]
            print(f"memory, the API's peak over the whole run: {int(peak) * 1024 / 1e6:.0f} MB")


def _download(live: LiveService, path: str, body: Json | None) -> int:
    with live.client.stream("POST" if body else "GET", path, json=body, timeout=900) as response:
        return sum(map(len, response.raise_for_status().iter_raw()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", help="default: all four")
    parser.add_argument("--data", type=Path, metavar="DIR")
    arguments = parser.parse_args()
    parts = {"overhead": partial(overhead, arguments.data), "latency": latency, "scale": scale, "memory": memory}
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    for name in arguments.parts or parts:
        parts[name]()


if __name__ == "__main__":
    main()
