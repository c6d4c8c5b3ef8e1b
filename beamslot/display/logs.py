"""Warnings and notices go to standard error, one plain line each."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

PACKAGES = ("beamslot", "node_agent", "phy_model", "pnc")


class _Lines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        # Looked up each time, since a progress bar stands in for sys.stderr while it is drawn.
        print(prefix + record.getMessage(), file=sys.stderr, flush=True)


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(record.getMessage())


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Yields a list that gets our warnings inside the block. They go nowhere else."""
    collector, loggers = _Collector(), list(map(logging.getLogger, PACKAGES))
    before = [(logger.handlers, logger.propagate) for logger in loggers]
    for logger in loggers:
        logger.handlers, logger.propagate = [collector], False
    try:
        yield collector.messages
    finally:
        for logger, settings in zip(loggers, before, strict=True):
            logger.handlers, logger.propagate = settings


def log_to_stderr(level: int = logging.INFO) -> None:
    for package in PACKAGES:
        logger = logging.getLogger(package)
        logger.setLevel(level)
        logger.handlers = [_Lines()]
