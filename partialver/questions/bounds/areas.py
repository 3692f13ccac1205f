"""The range of an area under the curve, when each level's diseased mass is known only to lie between two others."""

import numpy as np

from partialver.arguments import Array

_STEPS = 2_000_001


def area_range(fewest: Array, most: Array, *, whole: bool) -> tuple[float, float]:
    """For masses ``(levels, 2)`` in order of score.

    The area depends on the diseased only through their number and the sum of their ranks. So for any number of
    further diseased, it is highest if they have the top scores and lowest if they have the bottom ones.
    """
    size, free = fewest.sum(axis=1), most[:, 0] - fewest[:, 0]
    rank, total, room = np.cumsum(size) - size / 2, size.sum(), free.sum()
    extra = np.linspace(0, room, int(min(room + 1, _STEPS)) if whole else 20_001)
    diseased, ends = fewest[:, 0].sum() + extra, []
    for order, extreme in ((1, np.fmin), (-1, np.fmax)):
        added = np.interp(extra, np.r_[0, np.cumsum(free[::order])], np.r_[0, np.cumsum((free * rank)[::order])])
        pairs = diseased * (total - diseased)
        areas = np.divide(fewest[:, 0] @ rank + added - diseased**2 / 2, pairs, out=pairs * np.nan, where=pairs > 0)
        ends.append(float(extreme.reduce(areas)))
    return ends[0], ends[1]
