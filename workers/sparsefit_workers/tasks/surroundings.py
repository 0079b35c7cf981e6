"""What a worker tells a step of the service around it. It may change how fast a step runs, and never its result."""

from pydantic import BaseModel

MOST_SIBLINGS = 16


class Surroundings(BaseModel):
    memory: int = 0  # for folds that run side by side, in bytes
    timeout_seconds: float | None = None
    workers: int = 1
    siblings: list[str] = []  # the newest other validations and selections of the same fit
