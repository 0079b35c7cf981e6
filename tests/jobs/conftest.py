import os
import secrets
import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace
from urllib.parse import quote

import httpx
import pytest

from tests.jobs.rig import Held, Rig, free_port, listening, until


@pytest.fixture(autouse=True)
def no_outside_settings(monkeypatch):
    for name in [name for name in os.environ if name.startswith(("SPARSEFIT_", "AWS_"))]:
        monkeypatch.delenv(name)


@pytest.fixture
def make_rig(tmp_path_factory):
    with ExitStack() as stack:

        def make(**settings):
            rig = Rig(tmp_path_factory.mktemp("rig"), **settings)
            stack.callback(rig.close)
            return rig

        yield make


@pytest.fixture
def rig(make_rig):
    return make_rig()


@pytest.fixture
def held(tmp_path):
    return Held(tmp_path)


@contextmanager
def serving(command, port, folder):
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as server:
        try:
            until(lambda: listening(port) or server.poll() is not None)
            assert server.poll() is None, f"{command[0]} did not start"
            yield server
        finally:
            server.kill()


@pytest.fixture
def external_redis(tmp_path):
    """The system's redis-server, which takes only TLS and a password."""
    if not (shutil.which("redis-server") and shutil.which("openssl")):
        pytest.skip("needs redis-server and openssl")
    make_certificate = (
        "openssl req -x509 -newkey rsa:2048 -nodes -days 1 -keyout key.pem -out certificate.pem "
        "-subj /CN=127.0.0.1 -addext subjectAltName=IP:127.0.0.1"
    )
    subprocess.run(make_certificate.split(), cwd=tmp_path, check=True, capture_output=True)
    port, password = free_port(), f"p@ss/{secrets.token_hex(8)}"
    command = (
        f"redis-server --bind 127.0.0.1 --port 0 --tls-port {port} --tls-cert-file certificate.pem "
        f"--tls-key-file key.pem --tls-auth-clients no --requirepass {password}"
    )
    url = f"rediss://:{quote(password, safe='')}@127.0.0.1:{port}/2?ssl_ca_certs={tmp_path / 'certificate.pem'}"
    with serving(command.split(), port, tmp_path):
        yield SimpleNamespace(url=url, secret=password.removeprefix("p@ss/"))


@pytest.fixture(scope="session")
def moto_endpoint(tmp_path_factory):
    port = free_port()
    command = [sys.executable, "-m", "moto.server", "--host", "127.0.0.1", "--port", str(port)]
    with serving(command, port, tmp_path_factory.mktemp("moto")):
        yield f"http://127.0.0.1:{port}"


@pytest.fixture
def s3_url(moto_endpoint, monkeypatch, tmp_path, no_outside_settings):
    """An empty prefix in moto's server. The environment leads every S3 client there, and to no real credentials."""
    environment = {
        "AWS_ENDPOINT_URL": moto_endpoint,
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy-secret",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": str(tmp_path / "absent"),
        "AWS_SHARED_CREDENTIALS_FILE": str(tmp_path / "absent"),
        "NO_PROXY": "127.0.0.1",
        "no_proxy": "127.0.0.1",
    }
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    bucket = f"bucket-{secrets.token_hex(4)}"
    httpx.put(f"{moto_endpoint}/{bucket}", timeout=120, trust_env=False).raise_for_status()
    return f"s3://{bucket}/a/prefix"
