"""A scenario in a small part of its memory, since a sweep holds one for each of its points."""

import io
import pickle
import zlib

from beamslot.scenario import Scenario
from phy_model.own_classes import ClassName


class PackedScenario:
    def __init__(self, scenario: Scenario) -> None:
        self.seed = scenario.seed
        self.warnings = scenario.warnings
        self._classes = classes = list[ClassName]()
        """A user's class may bring much data along, so it stays outside, shared by all points."""

        class Packer(pickle.Pickler):
            def persistent_id(self, value: object) -> int | None:
                if not isinstance(value, ClassName):
                    return None
                classes.append(value)
                return len(classes) - 1

        Packer(file := io.BytesIO()).dump(scenario)
        self._data = zlib.compress(file.getvalue())

    def unpack(self) -> Scenario:
        classes = self._classes

        class Unpacker(pickle.Unpickler):
            def persistent_load(self, number: int) -> ClassName:
                return classes[number]

        scenario: Scenario = Unpacker(io.BytesIO(zlib.decompress(self._data))).load()
        return scenario
