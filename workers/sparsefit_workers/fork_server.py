"""Forks for a process that has threads. They are made by a copy of it from the time when it had none.

Each fork comes with two sockets. The `channel` carries its order and its answer. The `line` leads to the server, which
kills the fork when the line is shut, and writes its exit status there.
"""

import gc
import os
import select
import signal
import socket
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import BinaryIO, Self

from sparsefit_workers.forks import Fork

Main = Callable[[BinaryIO, BinaryIO, Sequence[int]], None]
"""Takes the order to read, the answer to write, and the descriptors that were passed, under their new numbers."""

_MOST_DESCRIPTORS = 8
_END_SECONDS = 30


class ServedFork:
    """The asker's end of a fork. Leaving its block ends the fork, and sets `returncode`."""

    def __init__(self, channel: socket.socket, line: socket.socket) -> None:
        self.returncode: int | None = None
        self._channel, self._line = channel, line

    def exchange(self, order: bytes, timeout: float) -> bytes:
        """Its answer, once it has ended. Raises TimeoutError."""
        self._channel.settimeout(timeout)
        answer = b""
        with suppress(ConnectionError), self._channel.makefile("rb") as answers:  # its status tells why it is gone
            self._channel.sendall(order)
            self._channel.shutdown(socket.SHUT_WR)
            answer = answers.read()
        return answer

    def kill(self) -> None:
        """From any thread."""
        with suppress(OSError):
            self._line.shutdown(socket.SHUT_WR)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()
        status = b""
        with self._channel, self._line, suppress(OSError):
            self._line.settimeout(_END_SECONDS)
            status = self._line.recv(16)
        self.returncode = int(status or -signal.SIGKILL)  # a server that dies takes its forks with it


class ForkServer:
    """Make one only if `can_fork()`. It and its forks end with this process."""

    def __init__(self, main: Main) -> None:
        self._requests, its_end = socket.socketpair()
        with its_end:
            self._process = Fork(partial(_serve, its_end, main), env=os.environ, pass_fds=[its_end.fileno()])

    def fork(self, pass_fds: Sequence[int] = ()) -> ServedFork | None:
        """A new process that runs `main`. None if the server has died."""
        if not self._process.check():
            return None
        (channel, its_channel), (line, its_line) = socket.socketpair(), socket.socketpair()
        with its_channel, its_line, suppress(ConnectionError):  # to the asker, that is a fork that was killed
            socket.send_fds(self._requests, [b"."], [its_line.fileno(), its_channel.fileno(), *pass_fds])
        return ServedFork(channel, line)

    def close(self) -> None:
        self._process.close()
        self._requests.close()


def _serve(requests: socket.socket, main: Main) -> None:
    gc.enable()
    forks: dict[int, Fork] = {}  # by their lines
    while True:
        ends = {fork.stdout.fileno(): line for line, fork in forks.items() if fork.stdout}
        ready = select.select([requests.fileno(), *forks, *ends], [], [])[0]
        for line in {ends.get(descriptor, descriptor) for descriptor in ready} & forks.keys():
            (fork := forks.pop(line)).close()
            with suppress(OSError):
                os.write(line, b"%d" % fork.returncode)
            os.close(line)
        if requests.fileno() in ready:
            if not (descriptors := socket.recv_fds(requests, 1, _MOST_DESCRIPTORS)[1]):
                return
            line, *passed = descriptors
            try:
                forks[line] = Fork(partial(_answer, main, *passed), env=os.environ, pass_fds=passed)
            except OSError:  # there is no room for another process
                os.close(line)
            for descriptor in passed:
                os.close(descriptor)


def _answer(main: Main, channel: int, *passed: int) -> None:
    """The channel and the first stdout stay open until the process ends, which is how both others learn of its end."""
    os.dup(1)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    with open(channel, "rb", closefd=False) as order, open(channel, "wb", closefd=False) as answer:
        main(order, answer, passed)
