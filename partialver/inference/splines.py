"""Flexible terms in a skewed measurement, which no increasing transformation of it changes."""

import numpy as np
import scipy

from partialver.arguments import Array

_KNOTS = np.array([-1.645, -0.385, 0.385, 1.645])  # Harrell's: the normal scores of 5%, 35%, 65% and 95%.


def normal_scores(values: Array, weights: Array | None = None) -> Array:
    """The normal deviate at each value's mid-rank."""
    level = np.unique(values, return_inverse=True)[1]
    sizes = np.bincount(level, weights)
    return scipy.special.ndtri((np.cumsum(sizes) - sizes / 2) / sizes.sum())[level]


def natural_spline(scores: Array) -> Array:
    """``(rows, 3)``: a cubic spline in normal scores, straight beyond its outer knots."""
    cubes = np.maximum(scores[:, None] - _KNOTS, 0)
    cubes *= cubes * cubes
    slopes = (cubes[:, :-1] - cubes[:, -1:]) / (_KNOTS[-1] - _KNOTS[:-1])
    return np.c_[scores, slopes[:, :-1] - slopes[:, -1:]]
