"""The report and /docs in headless Chromium."""

import re

import pytest

from tests.live import small_request, small_table

pytestmark = pytest.mark.xdist_group("browser")

SCRIPT = "<script>"
TARGET = "</title><img src=x onerror=alert(1)>"
COVARIATE = '"><svg onload=alert(1)> &amp; {{ 7 * 7 }}'
LONG = "Ω" + "a_very_long_gene_name" * 12


@pytest.fixture
def visit(browser):
    """Opens a URL, and gives the page, what it requested and its complaints. Only `allowed` requests go out."""
    with browser.new_context() as context:

        def open_page(url, allowed):
            page, requests, complaints = context.new_page(), [], []
            page.set_default_timeout(120_000)
            page.route(lambda address: not address.startswith(allowed), lambda route: route.abort())
            page.on("request", lambda request: requests.append(request.url))
            page.on("console", lambda line: line.type in ("error", "warning") and complaints.append(line.text))
            page.on("pageerror", lambda error: complaints.append(str(error)))
            page.on("dialog", lambda dialog: (complaints.append(dialog.message), dialog.dismiss()))
            page.goto(url)
            return page, requests, complaints

        yield open_page


@pytest.fixture(scope="module")
def assessed(service, tmp_path_factory):
    """A real fit whose names are markup, with its validation and selection, and its report as a saved file."""
    renamed = {"y": TARGET, "x1": SCRIPT, "x2": LONG, "x3": COVARIATE}
    data = {renamed.get(name, name): values for name, values in small_table().items()} | {"<b>constant": [1] * 60}
    request = small_request(data=data, target=TARGET, unpenalized=[COVARIATE], labels={"<i>": "<u>"})
    fit = service.fit(request | {"sampler": {"seed": 1}})
    validation = service.fit({"fit": fit["id"]}, "/v1/validations")
    selection = service.fit({"fit": fit["id"], "folds": 3}, "/v1/selections")
    file = tmp_path_factory.mktemp("report") / "report.html"
    file.write_bytes(service.client.get(fit["links"]["report"]).raise_for_status().content)
    return file.as_uri(), service.url + fit["links"]["report"], validation["result"], selection["result"]


@pytest.mark.parametrize("where", [0, 1], ids=["saved", "served"])
def test_the_report_loads_nothing_and_keeps_names_as_text(visit, assessed, where):
    url = assessed[where]
    page, requests, complaints = visit(url, url)
    assert page.locator("script, img, i, u, [onload], [onerror], [src], a[href]").count() == 0
    assert TARGET in page.title() and TARGET in page.inner_text("h1")
    assert {SCRIPT, LONG, COVARIATE} <= set(page.locator("#effects tbody th").all_inner_texts())
    assert SCRIPT in page.locator("#sparsity svg text").all_text_contents()
    assert "<b>constant" in page.inner_text("#notes")
    assert (requests, complaints) == ([url], [])


def test_the_report_shows_the_validation_and_the_selection(visit, assessed):
    url, _, validation, selection = assessed
    page = visit(url, url)[0]
    assert f"{validation['r2']:.2f}" in page.inner_text("#overview")
    assert f"{validation['difference']['elpd']:.1f}" in page.inner_text("#prediction")
    assert page.locator("#prediction figure").nth(1).locator("circle").count() == 60
    assert page.locator("#selection tbody th").all_inner_texts()[:2] == [f"1. {SCRIPT}", f"2. {LONG}"]
    assert page.locator("#selection circle").count() == len(selection["sizes"])


def test_the_report_fits_a_phone_and_prints_on_a_few_pages(visit, assessed):
    page = visit(assessed[0], assessed[0])[0]
    for medium, width in (("screen", 390), ("print", 680)):
        page.emulate_media(media=medium)
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert 3 <= len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="A4"))) <= 6


@pytest.mark.slow
def test_the_api_documentation_works_offline(visit, service):
    page, requests, complaints = visit(f"{service.url}/docs", f"{service.url}/")
    operation = page.locator(".opblock", has=page.locator('[data-path="/healthz"]'))
    operation.locator(".opblock-summary-control").click()
    operation.get_by_role("button", name="Try it out").click()
    operation.get_by_role("button", name="Execute").click()
    assert '"ok"' in operation.locator(".live-responses-table").inner_text()
    assert [url for url in requests if not url.startswith((f"{service.url}/", "data:", "blob:"))] == []
    assert complaints == []
