"""Reads the manual's pages, and follows their steps as a reader would.

A page's `sh` and `python` blocks run in order in one folder. A block that starts with `# NAME.toml`
or `# NAME.py` is saved under that name instead. `console` blocks need root, hardware or minutes.
"""

import re
import sys
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parent.parent
TUTORIAL = ROOT / "docs/tutorial.md"
INTERPRETERS = {"sh": ["bash", "-e"], "python": [sys.executable]}


class Block(NamedTuple):
    language: str
    text: str


def blocks(markdown):
    return [Block(*each) for each in re.findall(r"^```(\w+)\n(.*?)^```", markdown, re.M | re.S)]


def take_step(block, folder, run):
    """Saves the block in the folder, or runs it with `run` and returns what it printed."""
    if named := re.match(r"# ([\w.-]+\.(?:toml|py))\n", block.text):
        (folder / named[1]).write_text(block.text)
    elif block.language in INTERPRETERS:
        done = run(*INTERPRETERS[block.language], "-c", block.text)
        assert done.returncode == 0, f"{block.text}\n{done.stdout}{done.stderr}"
        return done.stdout
    return ""


def follow(markdown, folder, run):
    """Takes every step. A `text` block holds lines that the step before it must have printed."""
    printed = ""
    for block in blocks(markdown):
        if block.language == "text":
            missing = comparable_lines(block.text) - comparable_lines(printed) - {"", "..."}
            assert not missing, f"{missing} is not in:\n{printed}"
        printed = take_step(block, folder, run)


def comparable_lines(text):
    """Without their alignment, and without the times that the wall clock gave."""
    text = re.sub(r"(after |time=|passed in )[\d.]+", r"\1", text)
    return {" ".join(line.split()) for line in text.splitlines()}
