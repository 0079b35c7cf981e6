import pytest
from playwright.sync_api import expect

from tests.page.visitor import PATIENCE, Visitor

expect.set_options(timeout=PATIENCE)


@pytest.fixture
def visit(browser):
    """Opens a service's page. The test fails if the console complained, or a request went anywhere else."""
    visitors = []

    def open_page(service, address="", **options):
        context = browser.new_context(reduced_motion="reduce", **options)  # drawing the spinner keeps a core busy
        visitors.append(Visitor(context, service.url, address))
        return visitors[-1]

    yield open_page
    for visitor in visitors:
        visitor.context.close()
        assert visitor.complaints == []
        assert [url for url in visitor.requests if not url.startswith((f"{visitor.url}/", "blob:", "data:"))] == []
