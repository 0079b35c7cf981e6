"""What can be checked of the image and the compose file without a Docker engine."""

import json
import re
import shutil
import socket
import subprocess
import sys
import tomllib
from contextlib import ExitStack
from pathlib import PurePath

import pytest
import yaml

from sparsefit.client.connection import Connection, ServiceError
from sparsefit_service.cli.arguments import build_parser
from tests.cli.commands import ROOT, SPARSEFIT, environment, eventually
from tests.live import small_request

COMPOSE = (ROOT / "docker-compose.yml").read_text()
DOCKERFILE = (ROOT / "Dockerfile").read_text()
SECRETS = {"REDIS_PASSWORD": "a-password-for-the-tests", "SPARSEFIT_API_KEYS": "a-key-for-the-tests-only"}


def test_as_shipped_there_is_no_default_secret_and_only_the_api_is_published_on_loopback():
    services = yaml.safe_load(COMPOSE)["services"]
    published = {name: service["ports"] for name, service in services.items() if "ports" in service}
    assert published == {"api": ["127.0.0.1:8000:8000"]}
    assert set(re.findall(r"\$\{(\w+):\?", COMPOSE)) == set(SECRETS)
    assert ":-" not in COMPOSE and "ALLOW_NO_KEYS" not in COMPOSE + DOCKERFILE


def test_the_image_ends_as_an_ordinary_user_with_commands_that_exist():
    assert re.findall(r"^USER (\S+)", DOCKERFILE, re.MULTILINE)[-1] not in ("0", "root")
    commands = [words.split() for words in re.findall(r"(?:RUN|&&) sparsefit ([^\\\n]+)", DOCKERFILE)]
    commands.append(json.loads(re.search(r"^CMD (.+)", DOCKERFILE, re.MULTILINE)[1]))
    assert [build_parser().parse_args(words).command for words in commands] == ["compile", "fit", "fit", "serve"]


def test_the_build_context_has_all_that_the_wheel_needs():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    wheel = project["tool"]["hatch"]["build"]["targets"]["wheel"]
    needed = {"pyproject.toml", project["project"]["readme"], *wheel["packages"], *wheel["force-include"]}
    needed |= set(re.findall(r"^COPY (\w\S*) ", DOCKERFILE, re.MULTILINE))
    admitted = re.findall(r"^!(.+)", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    assert [path for path in needed if not any(map(PurePath(path).is_relative_to, admitted))] == []


def free_ports(count):
    with ExitStack() as stack:
        return [stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)]


@pytest.mark.skipif(not shutil.which("redis-server"), reason="redis-server is not installed")
@pytest.mark.slow
def test_the_commands_settings_and_health_checks_work_together_as_processes(tmp_path):
    api_port, redis_port = free_ports(2)
    text = re.sub(r"\$\{(\w+)[^}]*\}", lambda match: SECRETS[match[1]], COMPOSE)
    on_this_host = {"@redis:": "@127.0.0.1:", "0.0.0.0": "127.0.0.1", "8000": api_port, "6379": redis_port}
    on_this_host["/data/store"] = tmp_path / "store"
    text = re.sub("|".join(map(re.escape, on_this_host)), lambda match: str(on_this_host[match[0]]), text)
    services = yaml.safe_load(text)["services"]
    services["redis"]["command"] += ["--bind", "127.0.0.1", "--port", str(redis_port)]

    def start(stack, name, entrypoint):
        command, variables = [*entrypoint, *services[name]["command"]], environment(**services[name]["environment"])
        process = stack.enter_context(subprocess.Popen(command, env=variables, cwd=tmp_path))
        stack.callback(process.terminate)

    def healthy(name):
        form, program, *words = services[name]["healthcheck"]["test"]
        installed = {"python": [sys.executable], "sparsefit": SPARSEFIT}
        command = ["sh", "-c", program] if form == "CMD-SHELL" else [*installed[program], *words]
        variables = environment(**services[name]["environment"], no_proxy="127.0.0.1")
        return subprocess.run(command, env=variables, cwd=tmp_path, capture_output=True).returncode == 0

    assert not any(map(healthy, services))
    with ExitStack() as stack:
        start(stack, "redis", [])
        eventually(lambda: healthy("redis"))
        start(stack, "api", SPARSEFIT)
        start(stack, "worker", SPARSEFIT)
        with Connection(f"http://127.0.0.1:{api_port}", SECRETS["SPARSEFIT_API_KEYS"]) as client:
            assert client.wait(client.submit("/v1/fits", small_request()))["status"] == "succeeded"
        assert all(map(healthy, services))
        with Connection(f"http://127.0.0.1:{api_port}") as stranger, pytest.raises(ServiceError, match="API key"):
            stranger.get("/v1/fits")
