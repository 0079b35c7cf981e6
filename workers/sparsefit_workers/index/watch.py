"""Reading the index from an event loop. Any number of long polls share one subscription and a few connections."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from sparsefit_workers.errors import UnavailableError
from sparsefit_workers.index import SCRIPT, Index
from sparsefit_workers.index.connection import connect_async, guarded
from sparsefit_workers.index.entries import Entry

_CONNECTIONS = 16
_RECONNECT_SECONDS = 0.5


class Watch:
    def __init__(self, url: str, index: Index) -> None:
        self._index = index
        self._redis = connect_async(url, _CONNECTIONS)
        self._script = self._redis.register_script(SCRIPT)
        self._waiters: dict[str, set[asyncio.Event]] = {}
        self._channel: str | None = None
        self._listener = asyncio.create_task(self._listen())

    async def close(self) -> None:
        while not self._listener.done():  # redis-py can swallow a cancellation that meets one of its timeouts
            self._listener.cancel()
            await asyncio.wait([self._listener], timeout=0.1)
        await self._redis.aclose()

    async def get(self, job_id: str) -> Entry:
        """As `Index.get`."""
        if self._channel is None:  # the keys' prefix is still to be read from the store, which would block the loop
            return []
        with guarded():
            entry: Entry = await self._script(args=self._index.arguments("get", id=job_id))
        return entry

    @contextmanager
    def waiter(self, job_id: str) -> Iterator[asyncio.Event]:
        """An event that is set when the job may have ended."""
        event = asyncio.Event()
        events = self._waiters.setdefault(job_id, set())
        events.add(event)
        try:
            yield event
        finally:
            events.remove(event)
            if not events:
                del self._waiters[job_id]

    async def _listen(self) -> None:
        while True:
            with suppress(UnavailableError), guarded():
                self._channel = await asyncio.to_thread(self._index.key, "ended")
                async with self._redis.pubsub() as subscription:
                    await subscription.subscribe(self._channel)
                    while True:
                        message = await subscription.get_message(timeout=30)
                        if message is None:
                            await subscription.ping()  # a dead peer sends nothing
                        elif message["type"] == "message":
                            self._wake(message["data"].decode())
                        elif message["type"] == "subscribe":  # any job may have ended while nobody listened
                            self._wake(*self._waiters)
            await asyncio.sleep(_RECONNECT_SECONDS)

    def _wake(self, *job_ids: str) -> None:
        for job_id in job_ids:
            for event in self._waiters.get(job_id, ()):
                event.set()
