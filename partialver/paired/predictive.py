"""The weighted generalized score test for two predictive values (Kosinski 2013)."""

import numpy as np

from partialver.arguments import Array


def weighted_generalized_score(right: Array, wrong: Array) -> Array:
    """A chi-square statistic with one degree of freedom.

    `right` and `wrong` have shape ``(..., 3)``: the patients for whom the result in question (positive, for the
    positive predictive value) is right, and is wrong, when both tests, only the first and only the second gave it.
    """
    first, second = ((right + wrong)[..., 0] + (right + wrong)[..., i] for i in (1, 2))
    first_right, second_right = (right[..., 0] + right[..., i] for i in (1, 2))
    with np.errstate(divide="ignore", invalid="ignore"):
        pooled = (first_right + second_right) / (first + second)
        shared = (right[..., 0] * (1 - pooled) ** 2 + wrong[..., 0] * pooled**2) / (first + second)
        gap = first_right / first - second_right / second
        return np.where(gap == 0, 0.0, gap**2 / ((pooled * (1 - pooled) - 2 * shared) * (1 / first + 1 / second)))
