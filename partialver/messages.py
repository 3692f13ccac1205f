"""Messages whose remedies are data, which Python and the command line each put in their own words.

Join the pieces with ``+`` or `joined`. An f-string would keep only the Python wording.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, Self, TypeAlias


class Option(NamedTuple):
    """Give this argument: with a value, for one column, or as the user sees fit."""

    name: str
    value: Any = None
    column: Any = None


class Call(NamedTuple):
    """Use this public function or method class, with these arguments."""

    name: str
    arguments: tuple[Option, ...] = ()


class InPython(NamedTuple):
    """Advice that only a Python user can follow, and what anyone else is told."""

    code: str
    otherwise: str = ""


Remedy: TypeAlias = Option | Call | InPython
Wording: TypeAlias = Callable[[Remedy], str]


class Message(str):
    """Text and remedies. As a string, it is worded for Python."""

    parts: tuple[str | Remedy, ...]

    def __new__(cls, *parts: str | Remedy) -> Self:
        flat = tuple(piece for part in parts for piece in (part.parts if isinstance(part, Message) else [part]))
        message = super().__new__(cls, "".join(x if isinstance(x, str) else in_python(x) for x in flat))
        message.parts = flat
        return message

    def __add__(self, other: str) -> "Message":
        return Message(self, other)

    def __radd__(self, other: str) -> "Message":
        return Message(other, self)


def option(name: str, value: Any = None, column: Any = None) -> str:
    """A value of ``...`` stands for whichever the user means."""
    return Message(Option(name, value, column))


def call(name: str, **arguments: Any) -> str:
    return Message(Call(name, tuple(Option(*pair) for pair in arguments.items())))


def python_only(code: str, otherwise: str = "") -> str:
    return Message(InPython(code, otherwise))


def joined(separator: str, texts: Iterable[str]) -> str:
    return Message(*[part for text in texts for part in (separator, text)][1:])


def worded(text: str, wording: Wording) -> str:
    if not isinstance(text, Message):
        return text
    return "".join(part if isinstance(part, str) else wording(part) for part in text.parts)


def in_python(remedy: Remedy) -> str:
    if isinstance(remedy, InPython):
        return remedy.code
    if isinstance(remedy, Call):
        study = ["study"] * remedy.name.islower()
        return f"pv.{remedy.name}({', '.join([*study, *map(in_python, remedy.arguments)])})"
    name, value, column = remedy
    shown = "" if value is None else "..." if value is ... else value if isinstance(value, Message) else repr(value)
    return f"{name}={shown}" if column is None else f"{name}={{{column!r}: {shown}}}"
