"""A service's refusals and failed jobs, as the errors that the same mistakes raise in this process."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import httpx

from sparsefit.client.connection import BAD_INPUT, Connection, Json, ServiceError
from sparsefit.errors import InputError, SamplingError


def for_python(message: str) -> str:
    """Less the service's last sentence on where an option goes in an HTTP call."""
    return message.partition(" Over HTTP, ")[0]


def _input_error(problem: Json) -> InputError:
    return InputError(for_python(problem["detail"]), **{name: problem.get(name) for name in ("field", "column", "row")})


@contextmanager
def calling(connection: Connection) -> Iterator[Connection]:
    """The caller's mistakes are the same errors as in this process."""
    if connection.is_closed:
        raise InputError("The client is closed. Do this inside its `with` block, or open the fit with `Client.load`.")
    try:
        yield connection
    except ServiceError as error:
        code = error.problem.get("code")
        if code == "draws_dropped" or (code and error.status in (*BAD_INPUT, httpx.codes.NOT_FOUND)):
            raise _input_error(error.problem) from None
        raise


def finished(connection: Connection, job: Json) -> Json:
    try:
        job = connection.wait(job)
    except KeyboardInterrupt:
        with suppress(ServiceError):
            connection.cancel(job)
        raise
    except ServiceError as error:
        error.add_note(f"The job was accepted, and may still finish. Its id is {job['id']}.")
        raise
    return succeeded(job)


def succeeded(job: Json) -> Json:
    if job["status"] == "succeeded":
        return job
    problem = job["error"] or {"detail": f"The job {job['id']} was cancelled."}
    raise SamplingError(problem["detail"]) if problem.get("code") == "sampling_failed" else ServiceError(problem)
