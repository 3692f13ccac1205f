"""From a result's frame to the parts of a table."""

import pandas as pd

from partialver.measures import label
from partialver.report.document import Table, with_limits

HEADLINE = ("sensitivity", "specificity", "ppv", "npv", "kappa")


def intervals_of(frame: pd.DataFrame) -> list[str]:
    return [with_limits(*row) for row in frame[["estimate", "low", "high"]].to_numpy()]


def labels_of(frame: pd.DataFrame) -> list[str]:
    return [label(measure, c) for measure, c in zip(frame["measure"], frame["c"], strict=True)]


def table_of(columns: dict[str, list[str]], labels: int = 1) -> Table:
    return Table(list(columns), [list(row) for row in zip(*columns.values(), strict=True)], labels)


def by_tests(frame: pd.DataFrame, contrast: str | None) -> dict[str, pd.DataFrame]:
    """The rows of each test or, for a contrast, of each pair."""
    groups = frame.groupby(["first", "second"] if contrast else ["test"], sort=False)
    return {(" over " if contrast == "ratio" else " minus ").join(map(str, tests)): rows for tests, rows in groups}
