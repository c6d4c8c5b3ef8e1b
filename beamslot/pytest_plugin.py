"""The fixtures `piconet` and `async_piconet`.

pytest loads this module for every suite where beamslot is installed, so it has no hooks and
imports the emulator only when a fixture is used.
"""

from collections.abc import Awaitable, Callable, Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from beamslot.scenario import ScenarioLike
    from beamslot.testing import AsyncPiconet, Piconet


@pytest.fixture
def piconet() -> Iterator[Callable[..., "Piconet"]]:
    """`piconet(scenario, namespaces=False)` starts a beamslot emulation that ends with the test."""
    from beamslot.testing import Piconet

    with ExitStack() as started:

        def start(scenario: "ScenarioLike", **options: Any) -> Piconet:
            return started.enter_context(Piconet(scenario, **options))

        yield start


@pytest.fixture
def async_piconet() -> Iterator[Callable[..., Awaitable["AsyncPiconet"]]]:
    """As `piconet`, for asyncio tests: whatever waits is awaited."""
    import asyncio
    from concurrent.futures import ThreadPoolExecutor

    from beamslot.testing import AsyncPiconet, Piconet

    # The workers are joined first, so that a start that the test cancelled is torn down too.
    with ExitStack() as started, ThreadPoolExecutor() as workers:

        def start_blocking(scenario: "ScenarioLike", options: dict[str, Any]) -> AsyncPiconet:
            return AsyncPiconet(started.enter_context(Piconet(scenario, **options)))

        async def start(scenario: "ScenarioLike", **options: Any) -> AsyncPiconet:
            return await asyncio.wrap_future(workers.submit(start_blocking, scenario, options))

        yield start
