"""What all results share."""

import html
from dataclasses import dataclass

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
