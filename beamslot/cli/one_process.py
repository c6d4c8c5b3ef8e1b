"""The launcher's only child under `--one-process`: the PNC, with every agent beside it."""

from beamslot.cli.agent import open_agent
from beamslot.running import pnc_child

if __name__ == "__main__":
    pnc_child.main(open_agent)
