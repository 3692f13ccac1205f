"""Number the distinct rows of some columns, in sorted order."""

from collections.abc import Iterable

import numpy as np

from partialver.arguments import Array


def distinct_rows(columns: Iterable[Array]) -> tuple[Array, Array]:
    """Each row's group, and each group's first row. There must be at least one column."""
    first, *others = columns
    group = ranked(first)
    for column in others:
        if group.max() + 1 == len(group):
            break
        level = ranked(column)
        group = ranked(group * (level.max() + 1) + level)
    origin = np.empty(group.max() + 1, dtype=np.intp)
    origin[group[::-1]] = np.arange(len(group))[::-1]
    return group, origin


def ranked(values: Array) -> Array:
    """Each value's position among the distinct values. Small whole numbers, and sorted values, need no sort."""
    if values.dtype.kind in "iu" and values.min() >= 0 and values.max() < 4 * len(values):
        return (np.cumsum(np.bincount(values) > 0) - 1)[values]
    if (values[1:] >= values[:-1]).all():
        return np.r_[0, np.cumsum(values[1:] != values[:-1])]
    return np.unique(values, return_inverse=True)[1]
