"""What the commands that run a scenario do before and after the run."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from beamslot.starting import end_start_up
from phy_model.errors import RunError, StoreError

if TYPE_CHECKING:
    from beamslot.results.result import Result
    from beamslot.scenario import Scenario

_log = logging.getLogger(__name__)


def load(source: str, settings: list[str] | None) -> "Scenario":
    from beamslot.scenario import load_scenario

    end_start_up()
    scenario = load_scenario(source, settings or ())
    for warning in scenario.warnings:
        _log.warning("%s", warning)
    return scenario


def clock_of(real_time: bool, slowdown: float | None) -> float | None:
    """Wall seconds to a model second, or None for the virtual clock."""
    return 1.0 if real_time and slowdown is None else slowdown


def print_json(value: object) -> None:
    from beamslot.results.folder import to_json

    sys.stdout.buffer.write(to_json(value))
    sys.stdout.flush()


def show(result: "Result", as_json: bool, stderr: bool = False) -> None:
    if as_json:
        print_json(result)
    else:
        from beamslot.display.results import print_result

        print_result(result, stderr)


@contextmanager
def showing_unstored(show_result: Callable[[Any], None]) -> Iterator[None]:
    """A result that could not be stored is still printed, before the error."""
    try:
        yield
    except StoreError as error:
        if error.result is not None:
            show_result(error.result)
        raise


def conclude(
    result: "Result", as_json: bool, fail_on_lag: bool = False, stderr: bool = False
) -> None:
    """Prints the result, then raises if the run did not end well."""
    show(result, as_json, stderr)
    result.raise_if_failed()
    if not result.flows and result.host.slowdown is None:
        _log.warning("there was no traffic; add a [[flow]], or send real packets in `beamslot lab`")
    if result.host.kept_up is False:
        also = "" if result.host.one_process else ", or --one-process, which needs less CPU time"
        problem = (
            "this host could not keep up with the model, so rates and delays are partly the "
            f"host's. Try --slowdown {result.host.suggested_slowdown:g}{also}"
        )
        if fail_on_lag:
            raise RunError(problem)
        _log.warning("%s", problem)
