"""Redis clients. They fail fast, because the API owes its caller a 503; a worker repeats the call itself."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import redis
import redis.asyncio
import redis.asyncio.retry
import redis.retry
from redis.backoff import NoBackoff

from sparsefit_workers.errors import UnavailableError
from sparsefit_workers.index.embedded import embedded_url
from sparsefit_workers.settings import WorkerSettings

_OPTIONS: dict[str, Any] = {"socket_connect_timeout": 3, "socket_timeout": 5}
# One more try, on a new connection, hides a restart of the server. Every command that is sent can be repeated.
_STALE = (redis.ConnectionError,)


def redis_url(settings: WorkerSettings) -> str:
    return settings.redis_url or embedded_url(settings.data_dir)


def connect(url: str) -> redis.Redis:
    return redis.Redis.from_url(url, retry=redis.retry.Retry(NoBackoff(), 1, _STALE), **_OPTIONS)


def connect_async(url: str, connections: int) -> redis.asyncio.Redis:
    """A client whose callers wait their turn for one of a few connections."""
    retry = redis.asyncio.retry.Retry(NoBackoff(), 1, _STALE)
    pool = redis.asyncio.BlockingConnectionPool.from_url(
        url, max_connections=connections, timeout=5, retry=retry, **_OPTIONS
    )
    return redis.asyncio.Redis.from_pool(pool)


@contextmanager
def guarded() -> Iterator[None]:
    try:
        yield
    except (redis.RedisError, OSError) as error:
        # The error's own text would show the user where the server is.
        reason = "it cannot write to its disk, which may be full" if "MISCONF" in str(error) else type(error).__name__
        raise UnavailableError(f"Redis cannot be used just now ({reason}). Try again later.") from error
