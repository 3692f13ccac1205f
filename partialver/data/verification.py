"""Reconcile the gold standard with a column that says who was verified."""

import numpy as np
import pandas as pd

from partialver.arguments import Array
from partialver.data.coding import MISSING, NEGATIVE, POSITIVE
from partialver.errors import DataError, Note, listing, plural


def apply_verified(gold: Array, flag: Array, disease: str, verified: str, rows: pd.Index) -> tuple[Array, list[Note]]:
    """Blank the negatives that were filled in for unverified patients. Any other disagreement is an error."""
    contradictions = {
        f"are positive in {disease!r} but not verified according to {verified!r}": (flag == NEGATIVE)
        & (gold == POSITIVE),
        f"are verified according to {verified!r} but have no value in {disease!r}": (flag == POSITIVE)
        & (gold == MISSING),
        f"have a value in {disease!r} but none in {verified!r}": (flag < NEGATIVE) & (gold != MISSING),
    }
    for problem, found in contradictions.items():
        if found.any():
            raise DataError(
                f"Contradiction in {plural(int(found.sum()), 'row')} (index {listing(rows[found].tolist(), 5)}): "
                f"they {problem}. Correct one of the two columns."
            )
    filled = (flag == NEGATIVE) & (gold != MISSING)
    text = (
        f"{plural(int(filled.sum()), 'row')} with a value in {disease!r} are taken as unverified, as {verified!r} says."
    )
    return np.where(filled, np.int8(MISSING), gold), [Note(text)] if filled.any() else []
