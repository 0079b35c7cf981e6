import signal
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress

import psutil
import pytest

from tests.cli.commands import eventually, family, sparsefit, survivors
from tests.live import expect, small_request

ROLES = {"queue": "valkey-server", "API": "api_process", "worker": "service worker"}


def child_in_role(live, role):
    for child in psutil.Process(live.process.pid).children():
        with suppress(psutil.Error):
            if ROLES[role] in " ".join(child.cmdline()):
                return child
    return None


@contextmanager
def frozen_for(seconds, processes):
    def resume():
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                process.resume()

    for process in processes:
        process.suspend()
    timer = threading.Timer(seconds, resume)
    timer.start()
    try:
        yield
    finally:
        timer.join()


def start_endless_fit(live):
    job = live.submit(small_request(sampler={"warmup": 1_000_000, "chains": 64, "draws": 10}))
    eventually(lambda: expect(live.client.get(job["links"]["self"]), 200)["status"] == "running")


def test_each_child_is_restarted_and_ctrl_c_then_leaves_no_process(start_service):
    live = start_service()
    assert live.url.startswith("http://127.0.0.1:")
    seen = family(live.process.pid)
    for role in ROLES:
        child_in_role(live, role).kill()
    eventually(lambda: all(child_in_role(live, role) not in (None, *seen) for role in ROLES))
    assert live.fit(small_request())["result"]["top"][0]["name"] == "x1"

    start_endless_fit(live)
    seen += family(live.process.pid)
    below_the_api = family(child_in_role(live, "API").pid)
    assert below_the_api
    with frozen_for(1, below_the_api):  # as on a busy machine, they get their turn late
        live.process.send_signal(signal.SIGINT)
        assert live.process.wait(60) == 0
        assert survivors(seen) == []
    assert "Traceback" not in live.log()


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_no_process_outlives_a_service_that_is_stopped_during_a_fit(start_service, number):
    live = start_service()
    start_endless_fit(live)
    seen = family(live.process.pid)
    live.process.send_signal(number)
    assert live.process.wait(60) == (0 if number == signal.SIGTERM else -number)
    eventually(lambda: not survivors(seen), 60)


def test_a_busy_port_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        done = sparsefit("serve", "--port", port, "--data-dir", tmp_path)
    assert done.returncode == 1
    assert f"Port {port} is in use" in done.stderr


def test_a_second_service_on_one_folder_is_refused_and_leaves_the_first_alone(service):
    done = sparsefit("serve", "--port", 0, "--data-dir", service.data_dir)
    assert done.returncode == 1
    assert "Another sparsefit is serving" in done.stderr
    expect(service.client.get("/readyz"), 200)


def test_listening_beyond_loopback_needs_keys(tmp_path):
    done = sparsefit("serve", "--host", "0.0.0.0", "--port", 0, "--data-dir", tmp_path)
    assert done.returncode == 2
    assert "SPARSEFIT_API_KEYS" in done.stderr


def test_a_bad_setting_is_named_and_a_secret_is_not_shown(tmp_path):
    settings = {"SPARSEFIT_API_KEYS": "lab:tooshort", "SPARSEFIT_MAX_ATTEMPTS": "0"}
    done = sparsefit("serve", "--port", 0, "--data-dir", tmp_path, env=settings)
    assert done.returncode == 2
    assert all(name in done.stderr for name in settings)
    assert "tooshort" not in done.stderr


def test_a_worker_with_no_service_says_what_it_needs(tmp_path):
    done = sparsefit("worker", cwd=tmp_path)
    assert done.returncode == 2
    assert "SPARSEFIT_REDIS_URL" in done.stderr


def test_a_worker_that_must_use_a_missing_cmdstan_takes_no_job(tmp_path, monkeypatch):
    monkeypatch.setenv("SPARSEFIT_STAN_RUNTIME", "cmdstan")
    monkeypatch.setenv("CMDSTAN", str(tmp_path / "absent"))
    command = [sys.executable, "-m", "service", "worker", "--data-dir", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (done.returncode, "CmdStan was not found" in done.stderr) == (2, True)


def test_checking_a_mistyped_store_fails_and_creates_nothing(tmp_path):
    done = sparsefit("worker", "--check", "--data-dir", str(tmp_path), cwd=tmp_path)
    assert (done.returncode, "no store" in done.stderr) == (1, True)
    assert not list(tmp_path.rglob("*.json"))
