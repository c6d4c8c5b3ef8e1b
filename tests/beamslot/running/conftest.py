import pytest
import tomli_w

from beamslot import load_scenario


@pytest.fixture
def linked(tmp_path):
    """Makes a scenario from {"AB": packets a slot} and flows such as ("AB", {keys})."""

    def make(links, *flows, **top):
        document = {
            "node": [{"name": name} for name in sorted({*"".join(links), *"AB"})],
            "link": [{"between": list(ends), "packets_per_slot": n} for ends, n in links.items()],
            "flow": [{"from": a, "to": b, **keys} for (a, b), keys in flows],
            **top,
        }
        (tmp_path / "linked.toml").write_text(tomli_w.dumps(document))
        return load_scenario(tmp_path / "linked.toml")

    return make
