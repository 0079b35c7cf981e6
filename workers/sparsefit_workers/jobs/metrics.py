"""The figures behind /metrics. They are counted in Redis, so every API process reports the whole service."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import get_args

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from sparsefit_workers.index import Census
from sparsefit_workers.store.records import FINAL, Kind, Request, State

DEATHS = "deaths"
_BUCKETS = (1.0, 5.0, 15.0, 60.0, 300.0, 900.0, 3600.0, 14400.0, float("inf"))
_VERDICTS = ("ok", "warning", "unreliable")


def counts_for(request: Request, state: State) -> dict[str, float]:
    """What a job adds to the counters when it reaches `state`."""
    if state.finished_at is None:
        return {}
    counts = {f"finished:{request.kind}:{state.stage}": 1.0}
    if state.started_at is not None:
        seconds = max(0.0, (state.finished_at - state.started_at).total_seconds())
        counts[f"seconds:{request.kind}"] = seconds
        counts |= {f"within:{request.kind}:{bound}": 1 for bound in _BUCKETS if seconds <= bound}
    if request.kind == "fit" and state.result is not None:
        counts["divergences"] = state.result.get("divergences") or 0
        counts[f"verdict:{state.result.get('verdict')}"] = 1
    return counts


def exposition(census: Census, workers: int) -> bytes:
    return generate_latest(_Snapshot(census, workers))


@dataclass
class _Snapshot(Collector):
    census: Census
    workers: int

    def collect(self) -> Iterator[Metric]:
        queued, running, oldest, counts = self.census
        age = 0.0 if oldest is None else max(0.0, time.time() - oldest)
        yield GaugeMetricFamily("sparsefit_queue_depth", "Jobs and parts that wait for a worker.", queued)
        yield GaugeMetricFamily("sparsefit_queue_age_seconds", "How long the oldest of them has waited.", age)
        yield GaugeMetricFamily("sparsefit_jobs_running", "Jobs that have started and not ended.", running)
        yield GaugeMetricFamily("sparsefit_workers", "Workers that are alive.", self.workers)

        outcomes = CounterMetricFamily("sparsefit_jobs", "Jobs that have ended.", labels=["kind", "status"])
        durations = HistogramMetricFamily("sparsefit_job_duration_seconds", "From start to end.", labels=["kind"])
        for kind in get_args(Kind):
            for status in FINAL:
                outcomes.add_metric([kind, status], counts.get(f"finished:{kind}:{status}", 0))
            buckets = [
                (str(bound).replace("inf", "+Inf"), counts.get(f"within:{kind}:{bound}", 0)) for bound in _BUCKETS
            ]
            durations.add_metric([kind], buckets, counts.get(f"seconds:{kind}", 0))
        yield outcomes
        yield durations

        verdicts = CounterMetricFamily("sparsefit_fit_verdicts", "Fits that succeeded.", labels=["verdict"])
        for verdict in _VERDICTS:
            verdicts.add_metric([verdict], counts.get(f"verdict:{verdict}", 0))
        yield verdicts
        yield CounterMetricFamily("sparsefit_divergences", "Divergent draws of all fits.", counts.get("divergences", 0))
        yield CounterMetricFamily("sparsefit_attempts_died", "Attempts that died.", counts.get(DEATHS, 0))
