"""Standard streams that cannot fail, so that a full or closed one never costs a run its result."""

import errno
import io
import os
import sys
from contextlib import suppress
from typing import TYPE_CHECKING, TextIO

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

_STDOUT, _STDERR = 1, 2


class _Guard(io.FileIO):
    """Notes the first failure. From then on, standard output goes to standard error."""

    failure: OSError | None = None

    def write(self, data: "ReadableBuffer", /) -> int:
        if self.failure is None:
            try:
                return super().write(data)
            except OSError as error:
                self.failure = error
        if self.fileno() == _STDOUT and not isinstance(self.failure, BrokenPipeError):
            with suppress(OSError):
                return os.write(_STDERR, data)
        return memoryview(data).nbytes


class Streams:
    """Stands in for `sys.stdout` and `sys.stderr`, for the rest of the process."""

    def __init__(self) -> None:
        closed = [number for number in (0, _STDOUT, _STDERR) if not _is_open(number)]
        for _ in closed:  # or else the next file to be opened would get that number
            os.set_inheritable(os.open(os.devnull, os.O_RDWR), True)
        self._output = _Guard(_STDOUT, "w", closefd=False)
        if _STDOUT in closed:
            self._output.failure = OSError(errno.EBADF, "it is closed")
        if sys.stdout is sys.__stdout__:
            sys.stdout = _as_text(self._output, sys.stdout, by_line=self._output.isatty())
        if sys.stderr is sys.__stderr__:
            sys.stderr = _as_text(_Guard(_STDERR, "w", closefd=False), sys.stderr, by_line=True)

    def finish(self) -> bool:
        """Whether all output arrived. A reader that has had enough, as `head`, needs no message."""
        sys.stdout.flush()
        failure = self._output.failure
        if failure and not isinstance(failure, BrokenPipeError):
            print(f"error: cannot write to standard output: {failure.strerror}", file=sys.stderr)
        return failure is None


def _is_open(number: int) -> bool:
    try:
        os.fstat(number)
    except OSError:
        return False
    return True


def _as_text(guard: _Guard, original: TextIO | None, by_line: bool) -> TextIO:
    return io.TextIOWrapper(
        io.BufferedWriter(guard),
        encoding=original.encoding if original else "utf-8",
        errors="backslashreplace",  # a name that the terminal cannot show
        line_buffering=by_line or getattr(original, "write_through", False),
    )
