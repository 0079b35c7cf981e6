import pytest

from tests.live import LiveService

KEYS = {"ana": "a" * 16 + "-first", "ana again": "a" * 16 + "-second", "ben": "b" * 24}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The tests of `guarded` run in one process, so that it starts only once."""
    for item in items:
        if "guarded" in item.fixturenames:
            item.add_marker(pytest.mark.xdist_group("guarded"))


@pytest.fixture(scope="session")
def guarded(tmp_path_factory):
    """A service with keys and small limits. It has no worker, so its jobs stay queued."""
    live = LiveService(
        tmp_path_factory.mktemp("guarded"),
        workers=0,
        default_engine="auto",
        api_keys=f"ana:{KEYS['ana']}, ana:{KEYS['ana again']},{KEYS['ben']}",
        max_body_bytes="100kB",
        max_table_bytes="200kB",
        max_cells=5000,
        max_fit_memory="1GiB",
        max_queue_length=2,
        stall_seconds=2,
        log_level="debug",
    )
    live.keys = {name: {"Authorization": f"Bearer {key}"} for name, key in KEYS.items()}
    live.client.headers.update(live.keys["ana"])
    yield live
    live.stop()
