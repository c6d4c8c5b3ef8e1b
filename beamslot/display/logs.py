"""Warnings and notices go to standard error, one plain line each."""

import logging
import sys


class _Lines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        # Looked up each time, since a progress bar stands in for sys.stderr while it is drawn.
        print(prefix + record.getMessage(), file=sys.stderr, flush=True)


def log_to_stderr(level: int = logging.INFO) -> None:
    for package in ("beamslot", "node_agent", "phy_model", "pnc"):
        logger = logging.getLogger(package)
        logger.setLevel(level)
        logger.handlers = [_Lines()]
