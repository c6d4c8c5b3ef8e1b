import os
import shutil
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from beamslot.lab.wrappers import search_path
from node_agent.ports.tap import can_make_taps
from tests.as_root import sandboxes_work

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def is_root():
    return sys.platform == "linux" and os.geteuid() == 0


def is_real_root():
    """The root of a user namespace has no other users to become."""
    return is_root() and Path("/proc/self/uid_map").read_text().split()[2] != "1"


def has_large_buffers():
    """Only the machine's own root may go beyond the limit."""
    return is_real_root() or int(Path("/proc/sys/net/core/rmem_max").read_text()) >= 4 << 20


# Each marker, with what its tests need and whether this machine has it.
NEEDS = {
    "root": ("root on Linux, or `python -m tests.as_root pytest`", is_root),
    "real_root": ("the machine's own root, to act as two users", is_real_root),
    "sandbox": ("user namespaces", sandboxes_work),
    "lab": ("root or user namespaces", lambda: is_root() or sandboxes_work()),
    "buffers": ("net.core.rmem_max of 4 MiB", lambda: is_root() and has_large_buffers()),
    "tap": ("access to /dev/net/tun", can_make_taps),
}


def pytest_configure(config):
    for marker, (needed, _) in NEEDS.items():
        config.addinivalue_line("markers", f"{marker}: needs {needed}")
    os.environ["PATH"] = search_path()


def pytest_runtest_setup(item):
    """Skip what this machine cannot run. In CI that is a failure instead."""
    missing = [
        name for mark in item.iter_markers("tools") for name in mark.args if not shutil.which(name)
    ]
    for marker, (needed, is_there) in NEEDS.items():
        if item.get_closest_marker(marker) and not is_there():
            missing.append(needed)
    if missing:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {', '.join(missing)}")


@pytest.fixture(scope="session")
def public_data():
    if "BEAMSLOT_TEST_DATA" not in os.environ:
        pytest.skip("BEAMSLOT_TEST_DATA does not name a folder of public traces")
    return Path(os.environ["BEAMSLOT_TEST_DATA"])
