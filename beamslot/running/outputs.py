"""The files that the PNC's side of a run writes, which are the same under every driver."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

from beamslot.results.folder import claim_folder, store_run
from beamslot.results.recorded import chosen_tables
from beamslot.results.result import Result
from beamslot.results.summary import describe_frame, trace
from beamslot.scenario import Scenario, dump_scenario
from phy_model.errors import StoreError
from pnc.control.controller import Controller

TableNames = str | Iterable[str] | None
"""What `record` takes: the tables to store."""


@dataclass(frozen=True)
class Outputs:
    out: Path | None = None
    overwrite: bool = False
    air_capture: Path | None = None
    tables: tuple[str, ...] = ()

    @classmethod
    def checked(
        cls,
        out: str | Path | None,
        overwrite: bool,
        air_capture: str | Path | None,
        record: TableNames,
    ) -> "Outputs":
        return cls(
            Path(out) if out else None,
            overwrite,
            Path(air_capture) if air_capture else None,
            chosen_tables(record, out),
        )

    def open(
        self, scenario: Scenario, controller: Controller, files: ExitStack
    ) -> Callable[[Result], None]:
        """Returns what stores the final result. Call it before `files` closes."""
        if self.out:
            files.enter_context(claim_folder(self.out, dump_scenario(scenario), self.overwrite))
        if self.air_capture:
            _capture_air(self.air_capture, scenario, controller, files)
        recorder = None
        if self.out and self.tables:
            from beamslot.records.recorder import Recorder

            recorder = files.enter_context(closing(Recorder(self.out, self.tables, controller)))

        def store(result: Result) -> None:
            if self.out:
                store_run(self.out, result, trace(controller, result))
            try:
                if recorder:
                    recorder.finish(result)
            except StoreError as error:
                error.result = result
                raise

        return store


def _capture_air(path: Path, scenario: Scenario, controller: Controller, files: ExitStack) -> None:
    from beamslot.results.air_capture import AirCapture

    names, guard_slots = scenario.names, scenario.mac.guard_slots
    capture = AirCapture(path, names, scenario.pnc_index, scenario.phy)
    files.enter_context(closing(capture))
    controller.frame_watchers.append(
        lambda frame: capture.write(
            describe_frame(frame, names, guard_slots), frame.first_pairing_slot
        )
    )
