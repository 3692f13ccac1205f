"""Arithmetic on columns, as users write it for a derived column."""

import ast
import re
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from partialver.arguments import Array, require_columns
from partialver.errors import DataError

_FUNCTIONS = {
    name: getattr(np, name)
    for name in (
        "abs",
        "exp",
        "log",
        "log10",
        "log2",
        "log1p",
        "sqrt",
        "round",
        "floor",
        "ceil",
        "minimum",
        "maximum",
        "where",
    )
}
_SYNTAX = (
    ast.Expression,
    ast.BinOp,
    ast.UnaryOp,
    ast.Compare,
    ast.Call,
    ast.Name,
    ast.Constant,
    ast.Load,
    ast.operator,
    ast.unaryop,
    ast.cmpop,
)


@cache
def _parsed(text: str) -> tuple[Any, dict[str, str]]:
    """The code, and the column for each of its variables."""
    quoted = {name: f"quoted_{i}_" for i, name in enumerate(re.findall(r"`([^`]*)`", text))}
    plain = re.sub(r"\bnp\.", "", re.sub(r"`([^`]*)`", lambda found: quoted[found[1]], text)).strip()
    try:
        tree = ast.parse(plain, mode="eval")
    except SyntaxError as error:
        raise DataError(f"Cannot read {text!r}: {error.msg}. Put a name with spaces in `backticks`.") from error
    nodes = list(ast.walk(tree))
    called = [node.func for node in nodes if isinstance(node, ast.Call)]
    if not all(isinstance(x, _SYNTAX) and not isinstance(x, ast.BitXor) for x in nodes) or any(
        getattr(x, "id", "") not in _FUNCTIONS for x in called
    ):
        raise DataError(
            f"{text!r} may hold columns, numbers, + - * / **, comparisons, & |, and {', '.join(_FUNCTIONS)}."
        )
    names = {alias: name for name, alias in quoted.items()}
    variables = {x.id: names.get(x.id, x.id) for x in nodes if isinstance(x, ast.Name) and x not in called}
    return compile(tree, "<derived>", "eval"), variables


def columns_in(text: Any, available: list[Any]) -> list[str]:
    if not isinstance(text, str) or not _parsed(text)[1]:
        raise DataError(f"A derived column needs an expression in other columns, such as 'a + b'; got {text!r}.")
    require_columns(available, _parsed(text)[1].values())
    return sorted(set(_parsed(text)[1].values()))


def evaluate(text: str, columns: Mapping[str, Array]) -> Array:
    code, variables = _parsed(text)
    try:
        with np.errstate(all="ignore"):
            return np.asarray(
                eval(code, {"__builtins__": {}} | _FUNCTIONS, {k: columns[v] for k, v in variables.items()}),
                dtype=float,
            )
    except (TypeError, ValueError) as error:
        raise DataError(f"Cannot work out {text!r}: {error}") from error
