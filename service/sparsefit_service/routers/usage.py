"""`/v1/usage`: the room that a key takes in the store."""

from fastapi import APIRouter, Response
from pydantic import BaseModel, Field

from sparsefit_service.http.dependencies import AppSettings, JobsFacade, Owner
from sparsefit_service.http.responses import json_response

router = APIRouter(prefix="/v1/usage", tags=["usage"])


class Usage(BaseModel):
    stored_bytes: int = Field(description="The sum of `size_bytes` over your data sets and jobs, each fit once.")
    dataset_bytes: int = Field(description="The data sets' share of that.")
    reserved_bytes: int = Field(description="About what your unfinished fits will add.")
    limit_bytes: int | None = Field(description="The most that stored and reserved bytes may come to, if there is one.")


@router.get("", response_model=Usage)
def get_usage(owner: Owner, jobs: JobsFacade, settings: AppSettings) -> Response:
    """What you have stored, and what you may."""
    limit = settings.max_stored_bytes
    return json_response(jobs.storage.usage(owner)._asdict() | {"limit_bytes": limit and int(limit)})
