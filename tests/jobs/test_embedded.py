import stat
import subprocess
import sys

import psutil
import pytest

from sparsefit_workers.errors import ConflictError
from sparsefit_workers.index.connection import connect
from sparsefit_workers.index.embedded import EmbeddedServer, socket_path
from tests.jobs.rig import gone, until


@pytest.mark.parametrize("name", ["a b?#%", "deep/" * 30])
def test_it_serves_from_any_folder_on_a_private_socket_only(tmp_path_factory, name):
    folder = tmp_path_factory.mktemp("e") / name
    with EmbeddedServer(folder) as server, connect(server.url) as client:
        assert client.ping()
        assert psutil.Process(pid := server.pid).net_connections("inet") == []
        assert stat.S_IMODE(socket_path(folder).stat().st_mode) == 0o700
    assert gone(pid)
    assert not socket_path(folder).exists()


def test_a_second_server_on_the_same_folder_is_refused(tmp_path):
    with EmbeddedServer(tmp_path) as first, connect(first.url) as client:
        with pytest.raises(ConflictError, match="Another sparsefit"):
            EmbeddedServer(tmp_path).start()
        assert client.ping()


def test_no_file_keeps_what_it_was_told_and_an_earlier_releases_file_goes(tmp_path):
    (old := tmp_path / "redis" / "appendonlydir").mkdir(parents=True)
    (old / "appendonly.aof.1.incr.aof").write_text("patient-4711")
    with EmbeddedServer(tmp_path) as server, connect(server.url) as client:
        client.set("label", "patient-4711")
    assert not any(b"patient" in path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())


def test_it_ends_when_its_starter_is_killed(tmp_path):
    code = (
        "import pathlib, sys; from sparsefit_workers.index.embedded import EmbeddedServer; "
        "server = EmbeddedServer(pathlib.Path(sys.argv[1])); server.start(); print(server.pid, flush=True); input()"
    )
    command = [sys.executable, "-c", code, str(tmp_path)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as starter:
        pid = int(starter.stdout.readline())
        assert not gone(pid)
        starter.kill()
    until(lambda: gone(pid), 20)
