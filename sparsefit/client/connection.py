"""Calls to the API that ride out a restart of the service.

Every call is safe to repeat: a data set's id is its hash, and a job is posted with an idempotency key.
"""

import secrets
import ssl
import time
from collections.abc import Callable, Mapping
from http import HTTPStatus
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar
from urllib.parse import urlsplit

if TYPE_CHECKING:
    import httpx  # it is loaded with the first connection, so that a command can start its service before

Json = dict[str, Any]
Answer = TypeVar("Answer")

RETRY_SECONDS = 300
BAD_INPUT = (400, 413, 422)
TRANSIENT = (408, 429, 502, 503, 504)
# To connect, read, write and get a connection. A large table is parsed before its upload is answered.
TIMEOUT = (10, 600, 600, 600)


class ServiceError(Exception):
    """A call was refused, or the service stayed away. `problem` is its RFC 9457 answer; `status` is 0 without one."""

    def __init__(self, problem: Json, retry_after: float = 0) -> None:
        super().__init__(problem["detail"])
        self.problem = problem
        self.status: int = problem.get("status", 0)
        self.retry_after = retry_after


def is_address(url: str) -> bool:
    try:
        parts = urlsplit(url)
        return bool(parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and not parts.query)
    except ValueError:
        return False


def fits_a_header(value: str) -> bool:
    return value.isascii() and value.isprintable() and value == value.strip()


class Connection:
    """Each call is retried for up to `retry_seconds`, and `on_retry` is told why, once for each outage."""

    def __init__(
        self,
        url: str,
        api_key: str | None = None,
        *,
        retry_seconds: float = RETRY_SECONDS,
        timeout: "float | tuple[float, float, float, float] | httpx.Timeout | None" = TIMEOUT,
        on_retry: Callable[[str], None] = lambda reason: None,
    ) -> None:
        import httpx

        address = httpx.URL(url)
        local = address.host in ("127.0.0.1", "localhost", "::1")
        self.url = str(address.copy_with(userinfo=b"")).rstrip("/")
        self._retry_seconds = retry_seconds
        self._on_retry = on_retry
        self._http = httpx.Client(
            base_url=address,
            headers={"Authorization": f"Bearer {api_key}"} if api_key else {},
            timeout=timeout,
            # An institute's HTTP_PROXY cannot reach this machine's loopback, and must not be sent the data.
            trust_env=not local,
            # Certificates are slow to load. A context without any trusts nobody, and plain HTTP never uses it.
            verify=ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT) if local and address.scheme == "http" else True,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    @property
    def is_closed(self) -> bool:
        return self._http.is_closed

    def upload(self, source: Path | bytes, **options: Any) -> Json:
        """The data set of a file, read with the options of `POST /v1/datasets`."""

        def send() -> Json:
            if isinstance(source, bytes):
                return self._json("POST", "/v1/datasets", content=source, params=options)
            with source.open("rb") as file:
                return self._json("POST", "/v1/datasets", content=file, params=options)

        return self._retrying(send)

    def submit(self, route: str, request: Json, idempotency_key: str | None = None) -> Json:
        """The job that a post to `/v1/fits`, or to another route of jobs, starts."""
        headers = {"Idempotency-Key": idempotency_key or secrets.token_hex(16)}
        return self._retrying(lambda: self._json("POST", route, json=request, headers=headers))

    def wait(self, job: Json, on_progress: Callable[[Json], None] | None = None) -> Json:
        """The job once it has ended, in whatever way."""
        path, seconds = job["links"]["self"], 0.5 if on_progress else 30
        while not job["done"]:
            if on_progress:
                on_progress(job)
            job = self._retrying(lambda: self._json("GET", path, params={"wait": seconds}, timeout=seconds + 30))
        return job

    def cancel(self, job: Json, seconds: float = 5) -> Json:
        """One quick try, for a user who is waiting to leave."""
        return self._json("POST", f"{job['links']['self']}/cancel", timeout=seconds)

    def get(self, path: str, **query: Any) -> Json:
        return self._retrying(lambda: self._json("GET", path, params=query))

    def post(self, path: str, request: Json) -> Json:
        """For the routes that answer at once and store nothing, such as predictions."""
        return self._retrying(lambda: self._json("POST", path, json=request))

    def patch(self, path: str, request: Json) -> Json:
        return self._retrying(lambda: self._json("PATCH", path, json=request))

    def delete(self, path: str) -> None:
        """Removes a job or a data set. That it is already gone is no error: an earlier try may have got through."""
        try:
            self._retrying(lambda: self._check(self._http.delete(path)))
        except ServiceError as error:
            if error.status != HTTPStatus.NOT_FOUND:
                raise

    def download(self, path: str, target: Path, **query: Any) -> None:
        """Writes the answer to `target`, whole or not at all."""
        # A pipe or a device, such as /dev/stdout, cannot be replaced by renaming.
        special = target.exists() and not target.is_file()
        target = target if special else target.resolve()
        partial = target if special else target.with_name(f".sparsefit-{secrets.token_hex(4)}.part")

        def fetch() -> None:
            with self._http.stream("GET", path, params=query) as response:
                self._check(response)
                with partial.open("wb") as file:
                    file.writelines(response.iter_bytes())

        try:
            self._retrying(fetch)
            if not special:
                partial.replace(target)
        finally:
            if not special:
                partial.unlink(missing_ok=True)

    def _retrying(self, call: Callable[[], Answer]) -> Answer:
        import httpx

        deadline, pause = None, 0.25
        while True:
            try:
                return call()
            except httpx.TransportError as error:
                failure = self._unreachable(error)
            except ServiceError as error:
                if error.status not in (0, *TRANSIENT):
                    raise
                failure = error
            if deadline is None:
                deadline = time.monotonic() + self._retry_seconds
                if self._retry_seconds:
                    self._on_retry(f"{failure} Trying again for up to {self._retry_seconds:g} s.")
            left = deadline - time.monotonic()
            if left <= 0:
                raise failure
            time.sleep(min(max(pause, failure.retry_after), left))
            pause = min(2 * pause, 5)

    def _json(self, method: str, path: str, params: Mapping[str, Any] | None = None, **options: Any) -> Json:
        import httpx

        try:
            response = self._http.request(method, path, params=params, **options)
        except httpx.TransportError as error:
            raise self._unreachable(error) from None
        self._check(response)
        try:
            return dict(response.json())
        except (ValueError, TypeError):
            raise self._stranger(response) from None

    def _check(self, response: "httpx.Response") -> None:
        if response.is_success:
            return
        response.read()
        if not response.headers.get("content-type", "").startswith("application/problem+json"):
            raise self._stranger(response)
        seconds = response.headers.get("retry-after", "")
        raise ServiceError(response.json(), float(seconds) if seconds.isdigit() else 0)

    def _unreachable(self, error: "httpx.TransportError") -> ServiceError:
        cause = str(error).rstrip(".") or type(error).__name__
        return ServiceError({"detail": f"The service at {self.url} cannot be reached ({cause})."})

    def _stranger(self, response: "httpx.Response") -> ServiceError:
        detail = (
            f"{self.url} answered {response.status_code} {response.reason_phrase}, but not as sparsefit does. "
            "Check the URL, and any proxy in front of the service."
        )
        return ServiceError({"detail": detail, "status": response.status_code})
