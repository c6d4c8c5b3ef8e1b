import tempfile
from pathlib import Path

import pytest

from tests.hosts.site import DIAMOND


@pytest.fixture(scope="session")
def diamond(tmp_path_factory):
    path = tmp_path_factory.mktemp("scenario") / "diamond.toml"
    path.write_text(DIAMOND)
    return path


@pytest.fixture
def runtime(monkeypatch):
    """A folder for this test's Unix sockets alone. pytest's own are too long for a socket."""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        monkeypatch.setenv("BEAMSLOT_RUNTIME_DIR", folder)
        yield Path(folder)
