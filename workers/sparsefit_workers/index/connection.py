"""Redis clients. They fail fast, because the API owes its caller a 503; a worker repeats the call itself."""

import re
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
# It hides a failover too: a connection that was open stays with the old primary, which refuses it as a replica.
_STALE = (redis.ConnectionError, redis.exceptions.ReadOnlyError, redis.exceptions.MasterDownError)
# By a word of the server's answer. The whole answer would show the user where the server is.
_REASONS = {
    "MISCONF": "it cannot write to its disk, which may be full",
    "maxmemory": "it is at its `maxmemory`: raise that, or delete jobs",
    "NOREPLICAS": "it has too few replicas to take writes",
    "read only replica": "it is a replica: SPARSEFIT_REDIS_URL must lead to the primary",
    "is a replica": "it is a replica: SPARSEFIT_REDIS_URL must lead to the primary",
}
_REFUSED = re.compile(r"no permissions|can't (run|access|publish)|ACL failure|NOPERM", re.IGNORECASE)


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
        raise UnavailableError(f"Redis cannot be used just now ({_reason(error)}). Try again later.") from error


def _reason(error: Exception) -> str:
    answer = str(error)
    if isinstance(error, redis.AuthenticationError):
        return "it does not accept the user or the password in SPARSEFIT_REDIS_URL"
    if _REFUSED.search(answer):
        if "channel" in answer:
            return "its user may not PUBLISH or SUBSCRIBE: grant it the channels &sparsefit:* and &rq:*"
        if "key" in answer:
            return "its user may not use the service's keys: grant it ~sparsefit:* and ~rq:*"
        return "its user may not run a command that the service needs: grant it +@all -@dangerous +info"
    return next((reason for word, reason in _REASONS.items() if word in answer), type(error).__name__)
