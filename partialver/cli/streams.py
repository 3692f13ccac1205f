"""Standard output and standard error: in UTF-8, never over an input, and never failing in silence."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from partialver.data.origin import Source
from partialver.errors import DataError


class Output:
    """Standard output in UTF-8, whatever the console's code page. A failure to write is a DataError."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        if self._stream is None:
            raise DataError("Cannot write standard output: it is closed.")
        with self._guarded():
            if not hasattr(self._stream, "buffer"):
                return self._stream.write(text)
            self._stream.flush()
            # Without buffering, a disk that fills takes a part and reports no error until the next write.
            rest = memoryview(text.encode(errors="backslashreplace"))
            while rest:
                rest = rest[self._stream.buffer.write(rest) or 0 :]
            self._stream.flush()
        return len(text)

    def flush(self) -> None:
        if self._stream is not None:
            with self._guarded():
                self._stream.flush()

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            _abandon(self._stream)
            if isinstance(error, BrokenPipeError):
                raise
            raise DataError(f"Cannot write standard output: {error.strerror or error}.") from error


def say(line: str) -> None:
    """A line on standard error. A result must not pass for sound if its warning could not be written."""
    if sys.stderr is not None:  # Given None, print would write to standard output.
        try:
            print(f"partialver: {line}", file=sys.stderr, flush=True)
        except OSError as error:
            _abandon(sys.stderr)
            raise DataError(f"Cannot write standard error: {error.strerror or error}.") from error


def is_standard_output(path: str) -> bool:
    """Whether a name leads to the file, pipe or terminal that standard output goes to."""
    try:
        return os.path.samestat(os.stat(os.path.expanduser(path)), os.fstat(sys.stdout.fileno()))
    except (AttributeError, OSError, ValueError):
        return False


def check_redirection(*inputs: Source) -> None:
    """The shell's >> would add the result to the end of the input."""
    try:
        found = os.fstat(sys.stdout.fileno())
    except (AttributeError, OSError, ValueError):
        return
    if any(source.is_file(found) for source in inputs):
        raise DataError("Standard output is redirected to the input file. Choose another name for the output.")


def _abandon(stream: Any) -> None:
    """Python would try the unwritten text again at exit, and end with a status of its own."""
    with suppress(OSError, ValueError), open(os.devnull, "wb") as null:
        os.dup2(null.fileno(), stream.fileno())
