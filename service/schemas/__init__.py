"""The shapes of requests and answers."""

from service.schemas.common import Job, Page
from service.schemas.requests import Labels

__all__ = ["Job", "Labels", "Page"]
