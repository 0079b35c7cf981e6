"""Runs a request's work on tables away from the event loop: light work in a thread, heavy work in a child process.

Parsers hold the interpreter's lock, so a large table read in a thread would stall every poll. A child also gives its
memory back when it ends, and a reader that crashes takes only the child with it. It comes from a fork server, or
else costs about a second to start. Work begins in a thread, and starts over in a child once it finds that it is heavy.
"""

import asyncio
import logging
import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, BinaryIO, TypeVar

import anyio
from starlette.requests import Request

from sparsefit_service.http.allocator import reuse_freed_memory
from sparsefit_service.http.problems import Problem, problem_from
from sparsefit_service.http.turns import Turns, while_connected
from sparsefit_service.settings import Settings
from sparsefit_workers.fork_server import ForkServer
from sparsefit_workers.jobs.facade import Jobs
from sparsefit_workers.logs import configure_logging, current_request_id, log_context
from sparsefit_workers.processes import Child, kill_group, module_command

Result = TypeVar("Result")

logger = logging.getLogger(__name__)

LIGHT_BYTES = 2 * 2**20
_THREADS_PER_OWNER = 4
_CHILD_SECONDS = 1800


class _Heavy(Exception):
    """The work belongs in a child process."""


@dataclass(frozen=True)
class Body:
    """A request's body: `content` if it is light, else an open file without a name, which a child inherits."""

    content: bytes = b""
    descriptor: int | None = None


@dataclass(frozen=True)
class Work:
    """What a piece of offloaded work is given. It must change nothing before it has said whether it is heavy."""

    jobs: Jobs
    settings: Settings
    owner: str
    body: Body
    in_child: bool

    def heavy_if(self, condition: bool) -> None:
        if condition and not self.in_child:
            raise _Heavy

    def read_body(self) -> bytes:
        if self.body.descriptor is None:
            return self.body.content
        self.heavy_if(True)
        with open(self.body.descriptor, "rb", closefd=False) as file:
            file.seek(0)
            return file.read()


class Helpers:
    """The threads and the child processes of one API process."""

    def __init__(self, settings: Settings, forks: ForkServer | None = None) -> None:
        self.forks = forks
        self.threads = Turns(2 * _THREADS_PER_OWNER, _THREADS_PER_OWNER)
        self.children = Turns(settings.max_helpers, settings.max_helpers_per_key)


class Offloader:
    """The helpers, for one request. When its client leaves, work that waits is dropped and a child is killed."""

    def __init__(self, request: Request) -> None:
        self._request = request

    async def run(self, function: Callable[..., Result], owner: str, body: Body, *arguments: Any) -> Result:
        """`function(work, *arguments)`. The function, its arguments and its result must be picklable."""
        request, state = self._request, self._request.app.state
        try:
            async with state.helpers.threads.take(owner, request):
                return await _in_thread(function, Work(state.jobs, state.settings, owner, body, False), *arguments)
        except _Heavy:
            order = pickle.dumps((state.settings, current_request_id(), owner, body, function, arguments))
        async with state.helpers.children.take(owner, request), while_connected(request):
            outcome = await _ask_child(order, body, state.helpers.forks)
        if isinstance(outcome, Problem):
            raise outcome
        return outcome


async def _in_thread(function: Callable[..., Result], *arguments: Any) -> Result:
    """A limiter of its own leaves the default pool's threads to the quick routes."""
    return await anyio.to_thread.run_sync(function, *arguments, limiter=anyio.CapacityLimiter(1))


class _FreshChild(Child):
    """Stands in for a `ServedFork`."""

    def __init__(self, inherited: Sequence[int]) -> None:
        command = module_command(__name__, *map(str, inherited))
        super().__init__(command, stdout=subprocess.PIPE, pass_fds=inherited)

    def exchange(self, order: bytes, timeout: float) -> bytes:
        return self.communicate(order, timeout)[0]

    def kill(self) -> None:
        kill_group(self.pid)


async def _ask_child(order: bytes, body: Body, forks: ForkServer | None = None) -> Any:
    inherited = () if body.descriptor is None else (body.descriptor,)
    child = (forks and forks.fork(inherited)) or _FreshChild(inherited)

    def exchange() -> bytes | None:
        with child, suppress(subprocess.TimeoutExpired, TimeoutError):
            return child.exchange(order, _CHILD_SECONDS)
        return None

    exchanging = asyncio.create_task(_in_thread(exchange))
    try:
        answer = await asyncio.shield(exchanging)
    finally:
        if child.returncode is None:
            child.kill()  # a cancelled request does not stop the thread, but this does
        with anyio.CancelScope(shield=True):
            await asyncio.wait([exchanging])
    if answer is None:
        raise Problem(422, f"The table was not done in {_CHILD_SECONDS} seconds. Send a smaller one.")
    code = child.returncode
    if code == 0:
        return pickle.loads(answer)
    logger.error("the process for a heavy request died", extra={"exit_code": code})
    if code in (-signal.SIGABRT, -signal.SIGSEGV, -signal.SIGBUS):
        raise Problem(422, "The file made its reader crash, so it is probably damaged. Save it again, as CSV.")
    raise Problem(503, "The work on this table was stopped, perhaps for lack of memory. Try again.")


def answer_parent(orders: BinaryIO, answers: BinaryIO, inherited: Sequence[int]) -> None:
    """The whole life of a child: read an order, and write its outcome."""
    settings, request_id, owner, body, function, arguments = pickle.load(orders)
    body = Body(body.content, *inherited)
    reuse_freed_memory()
    configure_logging(settings.log_level)
    with log_context(request_id=request_id):
        try:
            outcome = function(Work(Jobs(settings), settings, owner, body, in_child=True), *arguments)
        except Exception as error:
            outcome = problem_from(error)
    with answers:
        pickle.dump(outcome, answers)
    os._exit(0)  # the client need not wait while a large table is taken apart


if __name__ == "__main__":
    _answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    answer_parent(sys.stdin.buffer, _answers, [int(descriptor) for descriptor in sys.argv[1:]])
