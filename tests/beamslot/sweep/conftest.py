import pytest

PAIR = """
[[node]]
name = "A"
[[node]]
name = "B"
[[link]]
between = ["A", "B"]
rate_gbps = 4
[[flow]]
from = "A"
to = "B"
traffic = "batch"
packets = 10
"""

PROBE = '''
import os, time
from pathlib import Path
from pnc.schedulers.mpmh import Mpmh

class Probe(Mpmh):
    """Logs each run under its time limit, and misbehaves where a file by that number says so."""

    def __init__(self, settings):
        super().__init__(settings)
        here, number = Path(__file__).parent, int(settings.time_limit_s)
        print("a scheduler may print")
        with (here / "log").open("a") as log:
            log.write(f"{number} {os.getpid()}\\n")
        while (here / f"spin{number}").exists():
            time.sleep(0.01)
        if (here / f"raise{number}").exists():
            raise ZeroDivisionError("=no luck")
        if (here / f"exit{number}").exists():
            os._exit(7)
        if (here / f"crash{number}").exists():
            os.kill(os.getpid(), 9)
        if (here / f"edit{number}").exists():
            Path(__file__).write_text(Path(__file__).read_text() + "# edited")
'''


class Study:
    """Two nodes, a batch of ten packets, and a scheduler that shows which points were run."""

    KEY = "mac.time_limit_s"

    def __init__(self, folder):
        self.folder, self.out, self.scenario = folder, folder / "out", folder / "pair.toml"
        self.scenario.write_text(f'[mac]\nscheduler = "probe.py:Probe"\n{PAIR}')
        (folder / "probe.py").write_text(PROBE)

    def runs(self):
        """(number, process id) of each run that has begun."""
        log = self.folder / "log"
        lines = log.read_text().splitlines() if log.exists() else []
        return [tuple(map(int, line.split())) for line in lines]

    def ran(self):
        return sorted(number for number, _ in self.runs())

    def sweep(self, numbers, **options):
        from beamslot.sweep import run_sweep

        options = {"out": self.out, "plots": False, "workers": 1, **options}
        return run_sweep(self.scenario, {self.KEY: numbers}, **options)


@pytest.fixture
def study(tmp_path):
    return Study(tmp_path)
