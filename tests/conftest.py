import gc
import os
import subprocess
import sys
from pathlib import Path

import pytest

pytest_plugins = ["tests.live", "tests.browser"] if (Path(__file__).parent / "live.py").exists() else []

gc.set_threshold(50_000)  # at Python's default, the tests spend their time searching pytest's own objects for garbage


def pytest_collection_finish():
    gc.freeze()


def pytest_configure(config):
    """Compiles the Gibbs engine once, beside the first tests, where each test process and service would do it again."""
    if getattr(config.option, "numprocesses", None) and not hasattr(config, "workerinput"):
        compiling = subprocess.Popen([sys.executable, "-c", "from sparsefit.engines.gibbs import warm_up; warm_up()"])
        config.add_cleanup(compiling.wait)


@pytest.fixture(scope="session")
def reference_data():
    """The folder of public data sets and reference posteriors, which is not part of the project."""
    beside_the_checkout = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("REFERENCE_DATA", beside_the_checkout))
    if not folder.is_dir():
        pytest.skip("the reference data sets are absent: set REFERENCE_DATA to their folder")
    return folder
