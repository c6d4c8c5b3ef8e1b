import os
import shutil
import sys
from pathlib import Path

import pytest

from beamslot.lab.clock import ModelClock
from beamslot.lab.directory import RunningLab
from beamslot.lab.layout import Layout
from beamslot.lab.programs import clock_warning

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads ELF files")


@pytest.fixture
def warning(tmp_path):
    """Of a program with this content, given a libfaketime that lacks everything."""
    (tmp_path / "library").touch()

    def warning(content, mode=0o755, rootless=False):
        (tmp_path / "program").write_bytes(content)
        (tmp_path / "program").chmod(mode)
        layout = Layout("lab", ("A",), slowdown=10, rootless=rootless)
        lab = RunningLab(layout, ModelClock(10, str(tmp_path / "library"), 0))
        return clock_warning(lab, str(tmp_path / "program"))

    return warning


@pytest.fixture(scope="module")
def ordinary():
    return Path(shutil.which("cat")).read_bytes()


def test_ordinary_and_damaged_programs_get_no_warning(warning, ordinary):
    for content in (
        ordinary,
        b"#!/bin/sh\n",
        b"#!\n",
        b"#!/no/such\n",
        b"",
        ordinary[:5],
        ordinary[:40],
    ):
        assert warning(content) is None


def test_go_is_known_by_its_build_information(warning, ordinary):
    assert "written in Go" in warning(ordinary + b"\xff Go buildinf:")


def test_a_script_is_judged_by_its_interpreter(warning):
    assert "never time out" in warning(f"#!/usr/bin/env -S {sys.executable} -u\n".encode())


def test_setuid_matters_only_if_it_changes_the_user(warning, ordinary, monkeypatch):
    assert warning(ordinary, 0o4755) is None
    monkeypatch.setattr(os, "getuid", lambda: 12345)
    assert "it is setuid" in warning(ordinary, 0o4755)
    assert warning(ordinary, 0o4755, rootless=True) is None


def test_file_capabilities_matter_only_to_others_than_root(warning, ordinary, monkeypatch):
    monkeypatch.setattr(os, "listxattr", lambda _: ["security.capability"])
    monkeypatch.setattr(os, "getuid", lambda: 0)
    assert warning(ordinary) is None
    monkeypatch.setattr(os, "getuid", lambda: 12345)
    assert "file capabilities" in warning(ordinary)


@pytest.mark.tools("ping")
def test_a_ping_that_would_miss_its_last_reply_gets_a_warning():
    lab = RunningLab(Layout("lab", ("A",), slowdown=100), ModelClock(100, "", 0))
    assert "last reply" in clock_warning(lab, "ping", "B", "-qc", "3", "-i0.002")
    for harmless in "-c3", "-c3 -i0.02", "-i0.002", "-c3 -i0.002 -w1", "-c3 -ix", "--no-such":
        assert clock_warning(lab, "ping", *harmless.split()) is None
