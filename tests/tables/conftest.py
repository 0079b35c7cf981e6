import sys

import pytest

from sparsefit.data.formats.binary import isolation


@pytest.fixture
def forking(monkeypatch):
    """Other tests leave idle threads behind, and with those each file would be read in a new interpreter."""
    monkeypatch.setattr(isolation, "can_fork", lambda: sys.platform == "linux")
