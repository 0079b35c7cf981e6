import os
from pathlib import Path

import pytest

pytest_plugins = ["tests.live"] if (Path(__file__).parent / "live.py").exists() else []


@pytest.fixture(scope="session")
def reference_data():
    """The folder of public data sets and reference posteriors, which is not part of the project."""
    beside_the_checkout = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("REFERENCE_DATA", beside_the_checkout))
    if not folder.is_dir():
        pytest.skip("the reference data sets are absent: set REFERENCE_DATA to their folder")
    return folder
