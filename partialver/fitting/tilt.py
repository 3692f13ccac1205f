"""Verification that is not at random: the odds of disease among the unverified, relative to the verified."""

from typing import Any

import numpy as np

from partialver.arguments import Array, positive_number, several
from partialver.errors import DataError, listing
from partialver.measures import pattern_names

Odds = float | tuple[float, ...]


def check_odds(given: Any) -> Odds:
    values = tuple(positive_number("odds_ratio", value) for value in several(given) or [given])
    return values[0] if len(values) == 1 else values


def by_pattern(odds: Odds, patterns: int) -> Array:
    if np.size(odds) not in (1, patterns):
        raise DataError(
            f"odds_ratio must be one number, or one for each of the patterns {listing(pattern_names(patterns))}; "
            f"got {np.size(odds)}."
        )
    return np.broadcast_to(odds, patterns)


def tilted(risk: Array, odds: Array | float) -> Array:
    """The risk whose odds are `odds` times as high."""
    return odds * risk / (odds * risk + (1 - risk))


def tilt_slope(risk: Array, odds: Array | float) -> Array:
    return odds / (1 + (odds - 1) * risk) ** 2


def describe_odds(odds: Odds) -> str | None:
    """The assumption in words, or None if it is missing at random."""
    values = several(odds)
    if set(values) == {1}:
        return None
    patterns = f" (for the results {listing(pattern_names(len(values)))})" if len(values) > 1 else ""
    return (
        f"the odds of disease among the unverified are {listing(f'{x:g}' for x in values)} times{patterns} those "
        "among the verified who are otherwise alike"
    )
