"""Shares what the API has few of between the keys, and spends none of it on a client that has left."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager

import anyio
from starlette.requests import Request


class ClientLeft(Exception):
    """Nobody is there to read the answer."""


class Turns:
    """At most `in_all` holders at once, of which `per_owner` are one owner's.

    A request joins the common line only once it has one of its owner's places. So however many an owner sends, at
    most `per_owner` of them are ahead of anyone else's.
    """

    def __init__(self, in_all: int, per_owner: int) -> None:
        self._common = anyio.Semaphore(in_all, fast_acquire=True)
        self._own: dict[str, anyio.Semaphore] = defaultdict(lambda: anyio.Semaphore(per_owner, fast_acquire=True))

    @asynccontextmanager
    async def take(self, owner: str, request: Request) -> AsyncIterator[None]:
        async with AsyncExitStack() as held:
            for places in (self._own[owner], self._common):
                try:
                    places.acquire_nowait()
                except anyio.WouldBlock:
                    async with while_connected(request):
                        await held.enter_async_context(places)
                else:
                    held.callback(places.release)
            yield


@asynccontextmanager
async def while_connected(request: Request) -> AsyncIterator[None]:
    """Cancels the block, and raises, when the client closes its connection.

    Keep the block narrow: a call to Redis that is cancelled can lose its connection to the pool.
    """
    if request.method != "GET" and not getattr(request.state, "body_received", False):
        yield  # listening would swallow the body
        return

    async def listen() -> None:
        while (await request.receive())["type"] != "http.disconnect":
            pass
        scope.cancel()

    with anyio.CancelScope() as scope:
        listener = asyncio.create_task(listen())
        try:
            yield
        finally:
            listener.cancel()
    if scope.cancel_called:
        raise ClientLeft
