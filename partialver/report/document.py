"""The blocks that a summary is made of, and how numbers are printed in them."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np


class Heading(NamedTuple):
    text: str


class Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    labels: int = 1  # how many of the first columns are text, set flush left


class Bullets(NamedTuple):
    items: list[str]


Block: TypeAlias = str | Heading | Table | Bullets


def number(value: float, places: int = 3) -> str:
    if np.isnan(value):
        return "NaN"
    if np.isinf(value):
        return "inf" if value > 0 else "-inf"
    if 0 < abs(value) < 10.0**-places and abs(value) > 1e-12:
        return f"{value:.1g}"
    return f"{round(value, places) + 0.0:,.{places}f}"


def blank_or(show: Callable[[float], str], value: float) -> str:
    return "" if np.isnan(value) else show(value)


def with_limits(estimate: float, low: float, high: float) -> str:
    if np.isnan(low) and np.isnan(high):
        return number(estimate)
    return f"{number(estimate)} ({number(low)} to {number(high)})"


def p_value(value: float) -> str:
    return "<0.001" if value < 0.001 else number(value)


def percent(level: float) -> str:
    return f"{100 * level:.10g}%"
