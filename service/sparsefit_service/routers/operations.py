"""What probes and monitoring read."""

from fastapi import APIRouter, Depends, Request, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from starlette.responses import PlainTextResponse

from sparsefit_service.http.dependencies import JobsFacade, authenticate
from sparsefit_service.http.problems import Problem, documented
from sparsefit_service.http.responses import json_response
from sparsefit_service.schemas.common import Health, Readiness

router = APIRouter(tags=["operations"])


@router.get("/healthz", response_model=Health)
async def get_health() -> Response:
    """The API process is alive."""
    return json_response({"status": "ok"})


@router.get("/readyz", response_model=Readiness, responses=documented(503))
def get_readiness(jobs: JobsFacade) -> Response:
    """The queue and the store take writes, and there is a worker. The 503 has `queue`, `store` and `workers` too."""
    found = jobs.readiness()
    parts = {"queue": found.queue, "store": found.store, "workers": found.workers}
    if not found.ready:
        # Workers show themselves in Redis, so without it their absence means nothing.
        idle = ["No worker is known. Start one with `sparsefit worker`."] if found.queue and not found.workers else []
        detail = " ".join(found.faults + idle)
        return Problem(503, detail, code="unavailable", retry_after=None, **parts).response()
    return json_response({"status": "ok"} | parts)


@router.get(
    "/metrics", response_class=PlainTextResponse, responses=documented(401, 503), dependencies=[Depends(authenticate)]
)
def get_metrics(request: Request, jobs: JobsFacade) -> Response:
    """Prometheus metrics: the queue and the jobs of the whole service, and this API process's requests."""
    return Response(jobs.metrics() + generate_latest(request.app.state.registry), media_type=CONTENT_TYPE_PLAIN_0_0_4)
