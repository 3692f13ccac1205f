"""What all results share."""

import html
from dataclasses import dataclass
from typing import Any

import pandas as pd


class Text(str):
    """A string that shows as itself, not as a quoted literal, at a prompt."""

    def __repr__(self) -> str:
        return str(self)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """An immutable result: a tidy frame, a summary, and notes on what was corrected, left out or fragile."""

    _frame: pd.DataFrame
    notes: tuple[str, ...]

    def to_frame(self) -> pd.DataFrame:
        """The rows, as a new DataFrame with a default index."""
        return self._frame.copy()

    def summary(self) -> str:
        """The result for a reader, as plain text."""
        from partialver.report.text import summarise

        return Text(summarise(self))

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self.summary())}</pre>"


class Plottable(Result):
    def plot(self, kind: str | None = None, *, ax: Any = None, **options: Any) -> Any:
        """Draw a figure on matplotlib axes, new ones by default, and return them.

        The first kind of each result is its default:

        - `accuracy`, `compare`: ``"forest"`` (option ``measures``), ``"kappa"``, and for EM ``"convergence"``
        - `bounds`: ``"region"``
        - `mnar_analysis`: ``"tipping"`` (``measures``)
        - `impute`: ``"traces"`` (``column``), ``"distributions"`` (``column``), ``"pattern"``
        - `simulate`: ``"coverage"`` (``scenario``, ``measure``)
        """
        from partialver.report.figures import plot

        return plot(self, kind, ax, options)
