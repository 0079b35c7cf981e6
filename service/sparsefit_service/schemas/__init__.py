"""The shapes of requests and answers."""

from sparsefit_service.schemas.common import Job, Page
from sparsefit_service.schemas.requests import Labels

__all__ = ["Job", "Labels", "Page"]
