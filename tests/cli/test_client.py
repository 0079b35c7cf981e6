import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from sparsefit.client.connection import Connection, ServiceError
from tests.live import expect, small_request


@pytest.fixture
def proxy(service):
    """A proxy before the service. It spoils its next answers in the ways listed in `faults`."""
    faults = []

    class Handler(BaseHTTPRequestHandler):
        def forward(self):
            body = self.rfile.read(int(self.headers.get("content-length", 0)))
            answer = service.client.request(self.command, self.path, content=body, headers=dict(self.headers))
            fault = faults.pop(0) if faults else None
            if fault == "bad gateway":
                self.send_error(502)
            elif fault != "lost":
                self.send_response(answer.status_code)
                self.send_header("Content-Type", answer.headers.get("content-type", ""))
                self.send_header("Content-Length", str(len(answer.content)))
                self.end_headers()
                self.wfile.write(answer.content[:100] if fault == "cut" else answer.content)

        do_GET = do_POST = do_DELETE = forward

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", faults
        server.shutdown()


def test_a_post_whose_answer_is_lost_makes_one_job_and_a_lost_delete_is_no_error(service, proxy):
    url, faults = proxy
    told = []
    with Connection(url, on_retry=told.append) as client:
        faults += ["lost", "bad gateway"]
        job = client.submit("/v1/fits", small_request(labels={"test": "lost-answer"}))
        assert (faults, len(told)) == ([], 1)
        listed = expect(service.client.get("/v1/fits", params={"label": "test:lost-answer"}), 200)["items"]
        assert [each["id"] for each in listed] == [job["id"]]

        faults.append("lost")
        client.delete(job["links"]["self"])
    expect(service.client.get(job["links"]["self"]), 404)


def test_a_download_that_is_cut_starts_over_or_leaves_the_old_file(service, small_fit, proxy, tmp_path):
    url, faults = proxy
    path, target = small_fit["links"]["draws"], tmp_path / "draws.csv"
    target.write_text("old")
    faults.append("cut")
    with Connection(url, retry_seconds=0) as client, pytest.raises(ServiceError):
        client.download(path, target, format="csv")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]

    faults.append("cut")
    with Connection(url) as client:
        client.download(path, target, format="csv")
    assert target.read_bytes() == service.client.get(path, params={"format": "csv"}).content


def test_a_refusal_is_raised_at_once_with_its_problem(service):
    with Connection(service.url, on_retry=pytest.fail) as client, pytest.raises(ServiceError) as raised:
        client.submit("/v1/fits", small_request(target="absent"))
    assert (raised.value.status, raised.value.problem["field"]) == (422, "target")


def test_patience_ends_and_the_message_hides_a_password():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://user:secret@127.0.0.1:{closed.getsockname()[1]}"
        with (
            Connection(url, retry_seconds=0.3) as client,
            pytest.raises(ServiceError, match="cannot be reached") as raised,
        ):
            client.get("/healthz")
    assert "secret" not in str(raised.value)
