import pytest
import tomli_w

from tests.users import User


@pytest.fixture
def user():
    with User() as user:
        yield user


@pytest.fixture(scope="session")
def write_scenario(tmp_path_factory):
    """From {"AB": Gbit/s} for links between nodes of one letter, and other top-level keys."""

    def write(links, **keys):
        scenario = {
            "node": [{"name": name} for name in sorted(set("".join(links)))],
            "link": [{"between": list(ends), "rate_gbps": rate} for ends, rate in links.items()],
        }
        path = tmp_path_factory.mktemp("scenario") / "scenario.toml"
        path.write_text(tomli_w.dumps(scenario | keys))
        return path

    return write
