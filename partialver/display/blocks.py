"""The blocks that summaries and reports are made of. A plain string is a paragraph."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeAlias


class Heading(NamedTuple):
    text: str


class Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    labels: int = 1  # how many of the first columns are text, set flush left


class Bullets(NamedTuple):
    items: list[str]


class Figure(NamedTuple):
    draw: Callable[[Any], Any]  # on matplotlib axes; a DataError means that there is nothing to draw
    caption: str


class Flow(NamedTuple):
    """The boxes of a STARD diagram."""

    total: int
    left_out: list[tuple[str, int]]
    analysed: int
    tests: dict[str, list[list[int]]]  # diseased, healthy and unverified, among the positive and the negative
    disease: str
    noun: str


Block: TypeAlias = str | Heading | Table | Bullets | Figure | Flow


def table_of(columns: dict[str, list[str]], labels: int = 1) -> Table:
    return Table(list(columns), [list(row) for row in zip(*columns.values(), strict=True)], labels)


def note_blocks(notes: Iterable[str]) -> list[Block]:
    unique = list(dict.fromkeys(notes))
    return [Heading("Notes"), Bullets(unique)] if unique else []
