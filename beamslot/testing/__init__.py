"""What the pytest fixtures give a test. `Piconet` also serves fixtures of a wider scope."""

from beamslot.testing.asynchronous import AsyncPiconet
from beamslot.testing.piconet import Piconet

__all__ = ["AsyncPiconet", "Piconet"]
