"""What a DataFrame remembers of the file that it was read from."""

import os
import stat
from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import IO, Any, NamedTuple

import pandas as pd

from partialver.data.coding import fold
from partialver.errors import Note, Serious

_KEY = "partialver"


class Source(NamedTuple):
    """A file that was read. It is known again by its path, or by its identity if it has been moved."""

    path: str  # absolute and without links; empty if an open file does not tell
    identity: str

    @classmethod
    def of(cls, source: Any) -> "Source | None":
        """For a path or an open file. None if there is no file on a disk behind it."""
        try:
            if isinstance(source, str | os.PathLike):
                found = os.stat(path := os.path.expanduser(source))
                names: list[Any] = [path]
            else:
                found = os.fstat(source.fileno())
                names = [getattr(source, "name", None), f"/proc/self/fd/{source.fileno()}"]
        except (AttributeError, OSError, ValueError):
            # A closed file, or a wrapper without a descriptor, may still know its name.
            name = None if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
            return cls.of(name) if isinstance(name, str | os.PathLike) else None
        paths = (os.path.realpath(os.fsdecode(name)) for name in names if _leads_to(name, found))
        return cls(next(paths, ""), _identity(found)) if stat.S_ISREG(found.st_mode) else None

    def is_file(self, found: os.stat_result) -> bool:
        return self.identity == _identity(found) or _leads_to(self.path, found)


def _identity(found: os.stat_result) -> str:
    """The size and time tell a file from a later one that was given its inode."""
    return f"{found.st_dev}:{found.st_ino}:{found.st_size}:{found.st_mtime_ns}"


def _leads_to(name: Any, found: os.stat_result) -> bool:
    try:
        return not isinstance(name, int) and os.path.samestat(os.stat(name), found)
    except (OSError, TypeError, ValueError):
        return False


def mark(
    frame: pd.DataFrame, source: str | os.PathLike[str] | IO[Any] | None, notes: Sequence[str], options: Any = ()
) -> pd.DataFrame:
    """Remember the path or open file that the frame came from. pandas saves `attrs` as JSON, so they stay plain."""
    file = Source.of(source)
    serious, texts = [isinstance(x, Serious) for x in notes], list(notes)
    sources = [list(file)] if file else []
    frame.attrs = {_KEY: {"sources": sources, "notes": texts, "serious": serious, "options": dict(options)}}
    return frame


def sources_of(frame: pd.DataFrame) -> list[Source]:
    remembered = frame.attrs.get(_KEY, {})
    # A frame that was saved by release 0.1.0 has only paths.
    return [Source(*x) for x in remembered.get("sources", [])] + [Source(x, "") for x in remembered.get("paths", [])]


def reading_notes(frame: pd.DataFrame) -> list[Note]:
    """They were announced when the file was read."""
    remembered = frame.attrs.get(_KEY, {})
    return [Note(*x).repeated() for x in zip_longest(remembered.get("notes", []), remembered.get("serious", []))]


def reading_options(frame: pd.DataFrame) -> dict[str, Any]:
    """The arguments with which the file was read."""
    return dict(frame.attrs.get(_KEY, {}).get("options", {}))


def spelt_as(frame: Any, names: Iterable[Any]) -> Any:
    """A file's frame with its columns renamed to the `names` that differ from them only in case or spaces."""
    if not isinstance(frame, pd.DataFrame) or _KEY not in frame.attrs:
        return frame
    wanted = {fold(name): name for name in names if isinstance(name, str) and name not in frame.columns}
    return frame.rename(columns=lambda column: wanted.get(fold(str(column)), column)) if wanted else frame
