"""The `SPARSEFIT_*` settings that workers and the API share."""

from pathlib import Path
from typing import Literal
from urllib.parse import urlsplit

from pydantic import ByteSize, Field, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict


class WorkerSettings(BaseSettings):
    """Read from the environment. The URLs can hold passwords, so neither a repr nor an error shows them."""

    model_config = SettingsConfigDict(
        env_prefix="SPARSEFIT_", env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    data_dir: Path = Field(Path("sparsefit-data"), description="Holds the store and the embedded server's files.")
    store_url: str | None = Field(None, repr=False, description="A folder or s3://bucket/prefix, for the store.")
    redis_url: str | None = Field(None, repr=False, description="redis://, rediss:// or unix://. Default: embedded.")

    max_queue_length: int = Field(1000, ge=1, description="Jobs of one key that may wait to start.")
    max_attempts: int = Field(3, ge=1, description="Attempts that may die before their job fails.")
    lease_seconds: float = Field(30, ge=1, allow_inf_nan=False, description="Silence after which an attempt is dead.")
    job_timeout_seconds: float | None = Field(None, gt=0, allow_inf_nan=False, description="Longest attempt.")
    retention_days: float | None = Field(None, gt=0, le=36500, description="How long a finished job is kept.")
    dataset_retention_days: float | None = Field(None, gt=0, le=36500, description="How long an unused table is kept.")

    worker_cores: int | None = Field(None, ge=1, description="Cores for one job. Default: all that the container has.")
    worker_memory: ByteSize | None = Field(None, gt=0, description="Memory for one job. Default: the container's.")
    workers_on_machine: int = Field(1, ge=1, description="Workers that share the memory, if it is not given.")
    stan_runtime: Literal["auto", "cmdstan", "embedded"] = Field("auto", description="What runs the Stan programs.")
    cache_dir: Path | None = Field(None, description="Where compiled programs are kept. Default: the user's cache.")
    log_level: Literal["debug", "info", "warning", "error"] = Field("info", description="The least level logged.")

    @field_validator("log_level", mode="before")
    @classmethod
    def _in_any_case(cls, level: object) -> object:
        return level.lower() if isinstance(level, str) else level

    @field_validator("redis_url")
    @classmethod
    def _usable_redis_url(cls, url: str | None) -> str | None:
        if url is not None and not url.startswith(("redis://", "rediss://", "unix://")):
            raise ValueError("SPARSEFIT_REDIS_URL must start with redis://, rediss:// (TLS) or unix://")
        try:
            _ = urlsplit(url or "").port
        except ValueError:  # its message can quote a piece of the password
            raise ValueError("SPARSEFIT_REDIS_URL has no valid host and port: percent-encode its password") from None
        return url

    @field_validator("store_url")
    @classmethod
    def _known_store_scheme(cls, url: str | None) -> str | None:
        if url is not None and "://" in url and not url.startswith(("s3://", "file://")):
            raise ValueError("SPARSEFIT_STORE_URL must be a folder, or start with file:// or s3://")
        return url

    @property
    def store_location(self) -> str:
        return self.store_url or str(self.data_dir.expanduser().absolute() / "store")
