"""Stores that answer otherwise than a local disk or moto does."""

import itertools
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import pytest
from fsspec.implementations.local import LocalFileSystem

from sparsefit_workers.errors import JobsError, StoreFullError, UnfitStoreError
from sparsefit_workers.jobs.facade import Idempotency
from sparsefit_workers.jobs.submission import Member
from sparsefit_workers.store import Store, open_store
from tests.jobs.rig import OWNER


@pytest.fixture
def quirks(s3_url, moto_endpoint, monkeypatch):
    """Puts a proxy before moto's server, which has the quirks that are added to this set."""
    quirks, client = set(), httpx.Client(base_url=moto_endpoint, trust_env=False, timeout=120)

    class Proxy(BaseHTTPRequestHandler):
        def forward(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            left_out = {"expect", "if-none-match" if "unconditional" in quirks else ""}
            headers = {name: value for name, value in self.headers.items() if name.lower() not in left_out}
            size = None
            if "full" in quirks and self.command == "PUT":
                status, content = 507, b"<Error><Code>XMinioStorageFull</Code><Message>Full</Message></Error>"
            else:
                answer = client.request(self.command, self.path, content=body, headers=headers)
                status, content = answer.status_code, answer.content
                size = self.command == "HEAD" and answer.headers.get("Content-Length")
            if status == 412:  # as MinIO words it
                content = b"<Error><Code>PreconditionFailed</Code><Message>No</Message></Error>"
            self.send_response(status)
            self.send_header("Content-Length", str(size or len(content)))
            self.end_headers()
            self.wfile.write(content)

        do_GET = do_HEAD = do_PUT = do_DELETE = forward
        protocol_version = "HTTP/1.1"

    with ThreadingHTTPServer(("127.0.0.1", 0), Proxy) as server, client:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{server.server_port}")
        yield quirks
        server.shutdown()


def test_a_lost_race_and_a_full_bucket_are_known_by_minios_answers(s3_url, quirks):
    store = open_store(s3_url)
    assert store.create("keys/a.json", b"first")
    assert not store.create("keys/a.json", b"second")
    quirks.add("full")
    with pytest.raises(StoreFullError):
        store.create("keys/b.json", b"first")


def test_a_store_that_ignores_if_none_match_is_refused_at_the_start_and_never_written_to(s3_url, quirks):
    quirks.add("unconditional")
    with pytest.raises(UnfitStoreError, match="If-None-Match"):
        open_store(s3_url).check_at_start()
    with pytest.raises(UnfitStoreError):
        open_store(s3_url).create("keys/a.json", b"first")
    assert open_store(s3_url).names("keys") == []


@contextmanager
def stale(owner, name, nth, answer):
    """The nth call of a method finds nothing. Yields a counter of the calls."""
    calls, method = itertools.count(), getattr(owner, name)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(owner, name, lambda *given, **more: (answer if next(calls) == nth else method)(*given, **more))
        yield calls


def no_such_file(*_):
    raise FileNotFoundError


def test_a_folder_asks_again_before_it_says_that_a_file_is_not_there(tmp_path):
    store = open_store(str(tmp_path))
    store.create("keys/a.json", b"here")
    with stale(LocalFileSystem, "cat_file", 0, no_such_file):
        assert store.read("keys/a.json") == b"here"


@pytest.mark.parametrize("kind", ["fit", "batch"])
def test_whichever_look_up_is_stale_an_accepted_job_keeps_its_files_and_its_key(rig, kind):
    def work():
        rig.let_leases_pass()
        while claim := rig.claim_next():
            rig.finish(claim)

    for nth in itertools.count():
        key = Idempotency(str(nth), "")
        job = rig.submit(kind=kind, idempotency=key, members={"y": Member({})} if kind == "batch" else None)
        with stale(Store, "read", nth, lambda *_: None) as calls, suppress(JobsError):
            rig.jobs.replay(OWNER, kind, key)
            rig.lifecycle.forget(job.id)
            work()
        work()
        assert rig.jobs.replay(OWNER, kind, key).status == "succeeded", nth
        rig.jobs.files(rig.jobs.get(OWNER, "fit", job.fits.get("y", job.id)))("pid").close()
        if next(calls) <= nth:
            assert nth > 5
            return
