"""A page from one loopback port against a keyless service on another."""

import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

pytestmark = pytest.mark.xdist_group("browser")

# Neither needs the service's leave: a browser sends both without asking first.
POSTS = [
    "(url) => fetch(url, {method: 'POST', mode: 'no-cors', body: 'y,x\\n1,2\\n3,9', referrerPolicy: 'no-referrer'})",
    "(url) => Object.assign(document.forms[0], {action: url}).submit()",
]


@pytest.fixture
def other_site(tmp_path):
    (tmp_path / "index.html").write_text('<form method="post" enctype="text/plain"><input name="y,x"></form>')
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


def test_another_sites_page_can_neither_post_to_the_service_nor_frame_its_page(browser, service, other_site):
    with browser.new_context() as context:
        page, route = context.new_page(), f"{service.url}/v1/datasets"
        page.set_default_timeout(120_000)
        page.goto(other_site)
        with page.expect_console_message(lambda line: "frame-ancestors" in line.text):
            page.evaluate(
                "(src) => document.body.append(Object.assign(document.createElement('iframe'), {src}))", service.url
            )
        before = service.client.get("/v1/datasets", params={"limit": 1}).json()
        for post in POSTS:
            with page.expect_response(route) as answer:
                page.evaluate(post, route)
            assert answer.value.status == 403
    assert service.client.get("/v1/datasets", params={"limit": 1}).json() == before


def test_the_page_allows_only_its_own_scripts_and_serves_only_its_own_files(service):
    rules = dict(rule.split(" ", 1) for rule in service.client.get("/").headers["content-security-policy"].split("; "))
    assert (rules["default-src"], rules["script-src"], rules["connect-src"]) == ("'none'", "'self'", "'self'")
    assert "unsafe" not in "".join(rules.values())
    assert [service.client.get(f"/page/{name}").status_code for name in ("main.js", "app.py")] == [200, 404]
