"""Whole numbers x, between limits and within a budget, that minimise the sum of weight / x."""

import heapq

import numpy as np

from partialver.arguments import Array

_EXACT_CELLS, _WINDOW = 64, 40


def allocate(weight: Array, least: Array, most: Array, cost: Array, budget: float) -> Array:
    """The `budget` pays for all that is above `least`, which is at least 1.

    The optimum is exact for equal costs. With unequal ones it is a knapsack, solved exactly near Neyman's allocation
    for up to `_EXACT_CELLS` cells.
    """
    weight = weight / (weight.max() or 1) + 1e-14 * (most / most.max()) ** 2  # What is of no use shares any surplus.
    budget = budget * (1 + 1e-12)

    def worth(price: float) -> Array:
        """The most that can be taken while the last of each gains this much for its cost."""
        return np.clip(np.floor(0.5 + np.sqrt(0.25 + weight / (cost * np.exp(price)))), least, most).astype(np.int64)

    low, high = -200.0, 200.0
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if (worth(middle) - least) @ cost > budget else (low, middle)
    x = worth(high)
    if np.ptp(cost) > 0 and len(x) <= _EXACT_CELLS:
        x = _knapsack(weight, x, least, most, cost, budget)
    return _fill(weight, x, most, cost, budget - (x - least) @ cost)


def _fill(weight: Array, x: Array, most: Array, cost: Array, left: float) -> Array:
    def entry(i: int) -> tuple[float, int]:
        return -weight[i] / (x[i] * (x[i] + 1.0) * cost[i]), i

    queue = sorted(entry(i) for i in np.flatnonzero(x < most).tolist())
    while queue:
        _, i = heapq.heappop(queue)
        if x[i] < most[i] and cost[i] <= left:
            x[i], left = x[i] + 1, left - cost[i]
            heapq.heappush(queue, entry(i))
    return x


def _knapsack(weight: Array, near: Array, least: Array, most: Array, cost: Array, budget: float) -> Array:
    """Cell by cell, keep each total cost that no cheaper choice betters."""
    spent, value, steps = np.zeros(1), np.zeros(1), []
    window = max(_WINDOW // len(near), 3)
    for i, centre in enumerate(near):
        options = np.arange(max(centre - window, least[i]), min(centre + window, most[i]) + 1)
        totals = (spent[:, None] + (options - least[i]) * cost[i]).ravel()
        values = (value[:, None] + weight[i] / options).ravel()
        order = np.lexsort((values, totals))
        order = order[totals[order] <= budget]
        kept = order[np.r_[True, np.diff(np.minimum.accumulate(values[order])) < 0]]
        spent, value = totals[kept], values[kept]
        steps.append((options, kept))
    x, state = near.copy(), len(value) - 1
    for i, (options, kept) in reversed(list(enumerate(steps))):
        state, option = divmod(kept[state], len(options))
        x[i] = options[option]
    return x
