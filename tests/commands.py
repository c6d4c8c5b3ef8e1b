"""Runs the `beamslot` command as a user would."""

import json
import subprocess
import sys

BEAMSLOT = [sys.executable, "-m", "beamslot"]


def run(*arguments, timeout=120, **options):
    command = [*BEAMSLOT, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)


def run_json(command, *arguments, **options):
    done = run(command, "--json", *arguments, **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)
