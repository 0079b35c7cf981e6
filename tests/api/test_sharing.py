"""One key's requests, stalled or abandoned, leave the API to the others."""

import asyncio
import io
import json
import socket
import time
from contextlib import ExitStack, suppress
from types import SimpleNamespace

import pandas as pd
import pytest

from sparsefit_service.http.turns import ClientLeft, Turns
from tests.api.conftest import KEYS
from tests.live import expect, helpers_of, small_request, small_table

# About 20 CPU seconds of drawing, which no test lets it finish.
HEAVY = json.dumps({"n": 100, "d": 100_000, "draws": 3000, "prior": {"local_df": 3}}).encode()


def connect(live):
    return socket.create_connection((live.client.base_url.host, live.client.base_url.port), timeout=60)


def head(line, length=0, key=KEYS["ana"]):
    headers = f"Host: localhost\r\nAuthorization: Bearer {key}\r\nContent-Type: application/json"
    return f"{line} HTTP/1.1\r\n{headers}\r\nContent-Length: {length}\r\n\r\n".encode()


def until_closed(connection):
    received = b""
    with suppress(ConnectionResetError):
        while piece := connection.recv(1 << 20):
            received += piece
    return received


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_a_key_has_only_its_share_of_the_helpers_and_loses_them_when_its_clients_leave(guarded):
    api, parquet = guarded.api_process(), io.BytesIO()
    pd.DataFrame(small_table()).to_parquet(parquet)
    left_before = guarded.log().count('"status":499')
    with ExitStack() as stack:
        for _ in range(5):
            stack.enter_context(connect(guarded)).sendall(head("POST /v1/priors/m_eff", len(HEAVY)) + HEAVY)
        wait_until(lambda: len(helpers_of(api)) == 2)
        working = helpers_of(api)
        for helper in working:
            helper.suspend()  # so that they can neither finish nor use the processor
        uploaded = guarded.client.post("/v1/datasets", content=parquet.getvalue(), headers=guarded.keys["ben"])
        guarded.client.delete(f"/v1/datasets/{expect(uploaded, 201)['id']}", headers=guarded.keys["ben"])
        assert set(helpers_of(api)) == set(working)
    wait_until(lambda: guarded.log().count('"status":499') == left_before + 5)
    assert helpers_of(api) == []


def test_another_owner_goes_ahead_of_a_long_line_and_a_client_that_leaves_gives_up_its_place():
    async def scene():
        turns, served, gone, go = Turns(in_all=1, per_owner=1), [], asyncio.Event(), asyncio.Event()

        async def ask(name, leaving):
            async def receive():
                await leaving.wait()
                return {"type": "http.disconnect"}

            async with turns.take(name[:3], SimpleNamespace(method="GET", receive=receive)):
                served.append(name)
                await go.wait()

        names = ["ana1", "ana2", "ana3", "ana4", "ben1"]
        tasks = [asyncio.create_task(ask(name, gone if name == "ana2" else asyncio.Event())) for name in names]
        gone.set()
        with pytest.raises(ClientLeft):
            await tasks.pop(1)
        go.set()
        await asyncio.gather(*tasks)
        return served

    assert asyncio.run(scene()) == ["ana1", "ben1", "ana3", "ana4"]


def test_a_request_that_stalls_anywhere_is_closed(guarded):
    stalls = {
        "before its head": b"",
        "in its head": b"POST /v1/datasets HTTP/1.1\r\nHost: loc",
        "in its body": head("POST /v1/datasets", 5000) + b"y,x\n",
        "after it was refused": head("POST /v1/datasets", 5000, key="unknown") + b"y,x\n",
    }
    with ExitStack() as stack:
        connections = {where: stack.enter_context(connect(guarded)) for where in stalls}
        for where, sent in stalls.items():
            connections[where].sendall(sent)
        connections["after it was refused"].recv(1)
        connections["after it was refused"].sendall(b"1,2\n")
        answers = {where: until_closed(connection) for where, connection in connections.items()}
    assert answers["in its body"].startswith(b"HTTP/1.1 408")
    assert json.loads(answers["in its body"].partition(b"\r\n\r\n")[2])["setting"] == "SPARSEFIT_STALL_SECONDS"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("piece", "status"), [(b"1,2\n", 408), (b"1.00000000,2.00000000\n" * 50, 201)], ids=["trickle", "slow"]
)
def test_a_trickle_is_a_stall_but_a_slow_upload_is_not(guarded, piece, status):
    with connect(guarded) as connection:
        connection.sendall(head("POST /v1/datasets", 4 + 20 * len(piece)) + b"y,x\n")
        with suppress(BrokenPipeError, ConnectionResetError):
            for _ in range(20):
                time.sleep(0.25)
                connection.sendall(piece)
        assert connection.recv(12) == b"HTTP/1.1 %d" % status


@pytest.mark.slow
def test_downloads_wait_for_a_place_and_one_that_nobody_reads_loses_its_own(start_service):
    live = start_service(stall_seconds=2)
    fit = live.fit(small_request(sampler={"chains": 2, "warmup": 100, "draws": 40_000, "seed": 1}))
    with ExitStack() as stack:
        for _ in range(8):
            connection = stack.enter_context(connect(live))
            connection.sendall(head(f"GET {fit['links']['draws']}"))
            assert connection.recv(12) == b"HTTP/1.1 200"
        assert expect(live.client.get(fit["links"]["draws"], params={"vars": "tau"}), 200)["draws"]
        ended = [json.loads(line) for line in live.log().splitlines() if '"/v1/fits/{id}/draws"' in line]
        assert ended[0]["seconds"] > 10  # one of the eight, and not the ninth
