"""Closes connections that stall where the application cannot see it: in a request's head, or while an answer is sent.

uvicorn itself times only the silence between two requests. A stalled body is `bodies.py`'s, which can still answer.
"""

import asyncio
from typing import Any

from uvicorn.protocols.http.h11_impl import H11Protocol

LEAST_BYTES = 1024  # that count as progress, so that a trickle is a stall too
READER_PATIENCE = 5  # times as long: the system's buffers hide a slow reader's progress for a while
_LOOKS = 4


def impatient_protocol(stall_seconds: float) -> type[asyncio.Protocol]:
    class Impatient(H11Protocol):
        def connection_made(self, transport: Any) -> None:
            super().connection_made(transport)
            self._received = self._pauses = 0
            self._seen: object = None
            self._look()

        def data_received(self, data: bytes) -> None:
            self._received += len(data)
            super().data_received(data)

        def pause_writing(self) -> None:
            self._pauses += 1
            super().pause_writing()

        def connection_lost(self, exc: Exception | None) -> None:
            self._timer.cancel()
            super().connection_lost(exc)

        def _look(self) -> None:
            self._timer = self.loop.call_later(stall_seconds / _LOOKS, self._look)
            unsent = self.transport.get_write_buffer_size()
            answering = self.cycle is not None and not self.cycle.response_complete
            state = (self.cycle, answering, unsent, self._pauses, 0 if unsent else self._received // LEAST_BYTES)
            if state != self._seen:
                self._seen, self._since = state, self.loop.time()
            waited = self.loop.time() - self._since
            owes_request = not answering and self.timeout_keep_alive_task is None
            if waited > READER_PATIENCE * stall_seconds if unsent else owes_request and waited > stall_seconds:
                self.transport.abort()  # `close` would wait until all is sent

    return Impatient
