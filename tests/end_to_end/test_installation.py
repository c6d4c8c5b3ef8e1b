"""Installs into fresh environments. They borrow this one's libraries, so no index is needed."""

import json
import os
import shutil
import site
import subprocess
import sys
import venv
from functools import partial
from pathlib import Path

import pytest

from tests.manual import TUTORIAL, follow
from tests.users import CHECKOUT

PACKAGES = "beamslot", "node_agent", "phy_model", "pnc"
USERS_SUITE = """\
from scapy.layers.l2 import Ether


def test_a_packet_crosses_the_relay(piconet):
    net = piconet("example:relay-lab")
    net.send("A", Ether(type=0x88B5) / b"hello")
    assert Ether(net.receive("B")).load == b"hello"
    assert net.finish().flows[0].paths[0].path == ["A", "R", "B"]
"""


def attempt(folder, *command):
    """Runs a command as if the folder's `env` had been activated."""
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHONPATH", "GIT_"))}
    environment["PATH"] = f"{folder / 'env/bin'}{os.pathsep}{environment['PATH']}"
    return subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, timeout=300
    )


def run(folder, *command):
    done = attempt(folder, *command)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    folder = tmp_path_factory.mktemp("source")
    for name in PACKAGES:
        shutil.copytree(CHECKOUT / name, folder / name, ignore=shutil.ignore_patterns("*.pyc"))
    for name in "pyproject.toml", "README.md", "LICENSE", ".gitignore":
        shutil.copy(CHECKOUT / name, folder)
    return folder


def install(folder, requirement, source):
    """Checks that every file came along, and that the tutorial's first three steps work.

    Returns the folder of the new programs.
    """
    venv.create(folder / "env", symlinks=True)
    (packages,) = folder.glob("env/lib/*/site-packages")
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    options = "--ignore-installed", "--no-deps", "--no-index", "--no-build-isolation"
    run(folder, "env/bin/python", "-m", "pip", "install", "--no-compile", *options, requirement)
    files = [path for name in PACKAGES for path in (source / name).rglob("*") if path.is_file()]
    assert [path for path in files if not (packages / path.relative_to(source)).exists()] == []
    home = run(folder, "env/bin/python", "-c", "import beamslot; print(beamslot.__file__)")
    assert Path(home).is_relative_to(packages)
    plan = run(folder, "env/bin/beamslot", "plan", "example:worked-example", "--json")
    assert json.loads(plan)["slots"] == 10  # section V-C
    first_steps, _ = TUTORIAL.read_text().split("\n## 4. ")
    follow(first_steps, folder, partial(attempt, folder))
    assert (folder / "phone.png").read_bytes().startswith(b"\x89PNG")
    return folder / "env/bin"


def test_a_wheel_serves_a_users_test_suite(source, tmp_path):
    run(source, sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path)
    programs = install(tmp_path, *tmp_path.glob("*.whl"), source)
    (tmp_path / "test_user.py").write_text(USERS_SUITE)
    assert "1 passed" in run(tmp_path, programs / "python", "-m", "pytest", "test_user.py")


@pytest.mark.tools("git")
def test_a_git_url_installs_and_emulates(source, tmp_path):
    author = "-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=false"
    for arguments in ["init"], ["add", "."], [*author, "commit", "--message=All"]:
        run(source, "git", *arguments)
    programs = install(tmp_path, f"git+{source.as_uri()}", source)
    result = run(tmp_path, programs / "beamslot", "emulate", "example:relay-lab", "--json")
    assert json.loads(result)["status"] == "complete"
