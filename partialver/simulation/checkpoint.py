"""The file from which an interrupted simulation resumes: JSON lines, a header and then one line for each chunk."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from partialver._version import __version__
from partialver.errors import DataError, Note
from partialver.simulation.chunk import Tallied

_FORMAT, _VERSION = "partialver simulation", 1


class Checkpoint:
    """Finished chunks by key. With no path, it keeps nothing."""

    def __init__(self, path: str | os.PathLike[str] | None, design: dict[str, Any], seed: int) -> None:
        self.done: dict[tuple[int, ...], Tallied] = {}
        self.notes: list[Note] = []
        self.seed = seed
        self._name, self._path = path, None
        if path is None:
            return
        with self._using():
            # A user's method may change the working folder while the simulation runs.
            self._path = Path(os.path.expanduser(path)).absolute()
            if self._path.is_fifo():
                raise ValueError("it is a pipe, which cannot be read again")
            if self._path.exists() and self._path.stat().st_size:
                self._load(self._path, json.loads(json.dumps(design)))
            else:
                header = {"format": _FORMAT, "version": _VERSION, "library": __version__}
                self._append(header | {"design": design, "seed": seed})

    def add(self, key: tuple[int, ...], chunk: Tallied) -> None:
        with self._using():
            self._append({"key": key, **chunk._replace(sums=chunk.sums.tolist())._asdict()})

    @contextmanager
    def _using(self) -> Iterator[None]:
        try:
            yield
        except DataError:
            raise
        except (OSError, ValueError, KeyError) as error:
            cause = "it is damaged" if isinstance(error, KeyError) else getattr(error, "strerror", None) or error
            raise DataError(f"Cannot use {self._name} as a checkpoint: {cause}.") from error

    def _append(self, record: dict[str, Any]) -> None:
        if self._path is not None:
            with self._path.open("a", encoding="utf-8") as file:
                # The line break comes first, so that a line cut short by a crash cannot swallow the next.
                file.write("\n" * bool(file.tell()) + json.dumps(record))

    def _load(self, path: Path, design: dict[str, Any]) -> None:
        header, *records = (_parse(line) for line in path.read_bytes().splitlines())
        if header.get("format") != _FORMAT:
            raise DataError(f"{path} exists and is not a checkpoint, so it is left alone. Choose another name.")
        if header["version"] > _VERSION:
            raise DataError(f"{path} was written by partialver {header['library']}. Upgrade to resume it.")
        changed = [name for name, value in header["design"].items() if design.get(name) != value]
        if changed:
            raise DataError(f"{path} belongs to a simulation with other {', '.join(changed)}. Choose another name.")
        self.seed = header["seed"]
        for record in filter(None, records):
            self.done[tuple(record["key"])] = Tallied(np.array(record["sums"]), record["discarded"], record["problems"])
        if header["library"] != __version__:
            self.notes.append(Note(f"Some replicates come from a checkpoint of partialver {header['library']}."))


def _parse(line: bytes) -> dict[str, Any]:
    try:
        record = json.loads(line)
    except ValueError:
        return {}
    return record if isinstance(record, dict) else {}
