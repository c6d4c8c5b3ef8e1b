"""Runs what the README and the docs show.

A page's `sh` and `python` blocks run in order in one folder. A block that starts with `# NAME.toml`
or `# NAME.py` is saved under that name instead. `console` blocks need root, hardware or minutes.
"""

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

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.M | re.S)


def runnable(page):
    return any(language in ("sh", "python") for language, _ in blocks(page))


@pytest.mark.parametrize("page", list(filter(runnable, PAGES)), ids=lambda page: page.name)
def test_the_commands_of_a_page_run(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for language, text in blocks(page):
        if named := re.match(r"# ([\w.-]+\.(?:toml|py))\n", text):
            (tmp_path / named[1]).write_text(text)
        elif command := {"sh": ["bash", "-e"], "python": [sys.executable]}.get(language):
            done = subprocess.run(
                [*command, "-c", text],
                cwd=tmp_path,
                env=os.environ | {"PATH": path},
                capture_output=True,
                text=True,
                timeout=300,
            )
            assert done.returncode == 0, f"{text}\n{done.stdout}{done.stderr}"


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
