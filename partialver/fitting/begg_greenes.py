"""The closed-form fit by strata, to which every saturated model reduces."""

import numpy as np

from partialver.arguments import Array
from partialver.fitting.cells import cell_risk, expected_table
from partialver.fitting.fit import Fit
from partialver.fitting.tilt import tilt_slope, tilted
from partialver.fitting.uncertainty import Linearised


def begg_greenes(counts: Array, odds: Array | float = 1.0) -> Fit:
    """Fit counts ``(..., strata, patterns, 3)``."""
    masses = expected_table(counts, odds)
    return Fit(masses, influences(counts, odds)) if counts[..., 2].any() else Fit.of_completed(masses[..., None, :, :])


def influences(counts: Array, odds: Array | float) -> Linearised:
    """A patient adds (a, 1 - a) to the masses of their pattern.

    a is t(p) if unverified and D + (D - p) t'(p) u/v if verified, where p is the cell's risk, t(p) that risk `tilted`,
    u the cell's unverified and v its verified.
    """
    *batch, strata, patterns, _ = counts.shape
    risk, verified = cell_risk(counts)
    leverage = tilt_slope(risk, odds) * counts[..., 2] / verified
    a = np.stack([1 + (1 - risk) * leverage, -risk * leverage, tilted(risk, odds)], axis=-1).reshape(*batch, -1, 3)
    pattern, hat = np.tile(np.arange(patterns), strata), 1 / verified.reshape(*batch, -1)
    return Linearised(counts.reshape(a.shape), pattern, np.stack([a, 1 - a], axis=-1), hat=hat)
