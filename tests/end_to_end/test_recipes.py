"""Runs the scripts of docs/recipes.md as an ordinary user."""

import re

import pytest

from tests.users import CHECKOUT

pytestmark = [pytest.mark.sandbox, pytest.mark.tools("ip", "ping")]


@pytest.mark.parametrize(
    ("title", "proof"),
    [
        pytest.param(
            "A routing daemon",
            r"from B \(10.60.0.2\): icmp_seq=\d+ ttl=63",
            marks=pytest.mark.tools("babeld"),
        ),
        pytest.param(
            "DHCP", "64 bytes from 10.60.0.200", marks=pytest.mark.tools("busybox", "dnsmasq")
        ),
        pytest.param(
            "Joining", "hello from the container", marks=pytest.mark.tools("busybox", "unshare")
        ),
    ],
    ids=["routing", "dhcp", "joining"],
)
def test_a_recipe_works(user, title, proof):
    page = (CHECKOUT / "docs/recipes.md").read_text()
    script = re.search(rf"^## {title}.*?^```bash\n(.*?)^```", page, re.M | re.S)[1]
    done = user.run("bash", "-ec", script)
    assert done.returncode == 0, done.stdout + done.stderr
    assert re.search(proof, done.stdout)
