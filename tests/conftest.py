import os
import shutil
import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_runtest_setup(item):
    """Skip what this machine cannot run. In CI that is a failure instead."""
    missing = [
        name for mark in item.iter_markers("tools") for name in mark.args if not shutil.which(name)
    ]
    if item.get_closest_marker("root") and (sys.platform != "linux" or os.geteuid() != 0):
        missing.append("root on Linux")
    if missing:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {', '.join(missing)}")


@pytest.fixture(scope="session")
def public_data():
    if "BEAMSLOT_TEST_DATA" not in os.environ:
        pytest.skip("BEAMSLOT_TEST_DATA does not name a folder of public traces")
    return Path(os.environ["BEAMSLOT_TEST_DATA"])
