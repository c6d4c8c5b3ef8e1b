"""Runs what the README and the docs show. The tutorial has a test of its own."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import msgspec
import pytest

from beamslot.results import result, trace
from pnc.protocol import messages
from tests.manual import INTERPRETERS, ROOT, TUTORIAL, blocks, take_step

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def runnable(page):
    languages = {block.language for block in blocks(page.read_text())}
    return page != TUTORIAL and not languages.isdisjoint(INTERPRETERS)


@pytest.mark.parametrize("page", list(filter(runnable, PAGES)), ids=lambda page: page.name)
def test_the_commands_of_a_page_run(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path}

    def run(*command):
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=300
        )

    for block in blocks(page.read_text()):
        take_step(block, tmp_path, run)


@each_page
def test_links_lead_to_files_and_headings_that_exist(page):
    for target, heading in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        file = page.parent / target if target else page
        assert file.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", file.read_text(), re.M)
            anchors = {re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles}
            assert heading in anchors, f"{target}#{heading}"


@each_page
def test_named_source_files_exist(page):
    folders = "beamslot|node_agent|phy_model|pnc|benchmarks|deploy|examples|tests"
    named = re.findall(rf"`((?:{folders})/[\w./-]+)`", page.read_text())
    assert [path for path in named if not (ROOT / path).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_every_key_of_a_result_and_every_message_is_documented():
    kinds = [
        kind
        for module in (result, trace)
        for kind in vars(module).values()
        if isinstance(kind, type) and issubclass(kind, msgspec.Struct)
    ]
    keys = {key for kind in kinds for key in kind.__struct_encode_fields__}
    sent = {kind.__name__ for kind in (messages.ToPnc | messages.FromPnc).__args__}
    for page, names in ("results.md", keys), ("protocol.md", sent):
        assert names <= set(re.findall(r"`(\w+)`", (ROOT / "docs" / page).read_text()))
