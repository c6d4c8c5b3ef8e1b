"""Sweeps: one scenario over a grid of settings and seeds."""

from beamslot.sweep.run import run_sweep
from beamslot.sweep.store import load_sweep
from beamslot.sweep.summary import Sweep

__all__ = ["Sweep", "load_sweep", "run_sweep"]
