"""Differentiation by the complex step, which is exact to rounding, and the delta method."""

from collections.abc import Callable

import numpy as np

from partialver.arguments import Array

_STEP = 1e-30


def jacobian(function: Callable[[Array], Array], x: Array) -> Array:
    """The derivative, ``(..., outputs, inputs)``, of a function from ``(..., inputs)`` to ``(..., outputs)``.

    The function must be analytic, and accept one more leading axis than `x` has.
    """
    inputs = x.shape[-1]
    # Laid out so that each input, across all directions and batches, is one contiguous array.
    stepped = np.empty((inputs, inputs, *x.shape[:-1]), dtype=complex)
    stepped[...] = np.moveaxis(x, -1, 0)[:, None]
    for i in range(inputs):
        stepped[i, i] += 1j * _STEP
    return np.moveaxis(function(np.moveaxis(stepped, 0, -1)).imag, 0, -1) / _STEP


def sandwich(derivative: Array, covariance: Array) -> Array:
    """The delta-method covariance J C J'."""
    return derivative @ covariance @ derivative.mT


def diagonal(matrix: Array) -> Array:
    return np.diagonal(matrix, axis1=-2, axis2=-1)


def multinomial_covariance(probabilities: Array) -> Array:
    """The covariance of one multinomial observation."""
    return probabilities[..., None] * (np.eye(probabilities.shape[-1]) - probabilities[..., None, :])
