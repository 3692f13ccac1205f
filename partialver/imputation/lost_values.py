"""Whether a study's gaps are values lost after referral or values never measured, which are imputed differently."""

from collections.abc import Collection

import numpy as np
import pandas as pd
import scipy

from partialver.arguments import Array
from partialver.data.covariates import many_valued
from partialver.data.patients import DISEASED, UNVERIFIED
from partialver.errors import Note, listing
from partialver.imputation.events import Event
from partialver.messages import option

_RARELY = 0.01


def gap_assumption(imputed: Collection[str], never_done: Collection[str]) -> list[Note]:
    """What imputing these tests and covariates assumes."""
    stories = {
        "values that were known when verification was decided, and lost later": set(imputed) - set(never_done),
        "never measured, so that they played no part in who was verified": set(imputed) & set(never_done),
    }
    return [
        Note(
            f"Gaps in {listing(sorted(map(repr, names)))} are taken as {story}. Given what is recorded, "
            "having a gap must be unrelated to the missing value."
        )
        for story, names in stories.items()
        if names
    ]


def doubts_about_loss(columns: pd.DataFrame, name: str, status: Array) -> list[Event]:
    """Signs that the gaps in one of the tests and covariates are not values that were lost.

    If they were, the verified with a gap are as often diseased as other verified patients like them.
    """
    gaps = columns[name].isna().to_numpy()
    if gaps[status == UNVERIFIED].all():
        detail = f"No unverified patient has a value for {name!r}, so the data cannot say what theirs were."
        return [Event(name, "nothing to go on", detail, True)]

    others = columns.drop(columns=[name, *set(many_valued(columns)) - {name}])
    stratum = others.groupby([np.zeros(len(gaps)), *others], dropna=False, observed=True).ngroup().to_numpy()
    counts = np.bincount((2 * stratum + ~gaps) * 3 + status, minlength=6 * (stratum.max() + 1)).reshape(-1, 2, 3)
    without, with_value = counts[:, 0], counts[:, 1]
    expected_verified = without.sum(axis=1) @ (with_value[:, :2].sum(axis=1) / np.maximum(with_value.sum(axis=1), 1))
    if not without[:, :2].any() and np.exp(-expected_verified) < _RARELY:
        sign = "Nobody without a value was verified."
    elif _mantel_haenszel(without[:, :2], with_value[:, :2]) < _RARELY:
        sign = "The verified without a value differ from other verified patients in how often they are diseased."
    else:
        return []
    detail = (
        f"{sign} The gaps are imputed as values that were known at referral and lost later. If they were never "
        f"measured, that biases the result: give " + option("never_done", name) + "."
    )
    return [Event(name, "perhaps never done", detail, True)]


def _mantel_haenszel(first: Array, second: Array) -> float:
    """The p-value, corrected for continuity, for equal risks in two sets of counts ``(strata, 2)``."""
    both, size = (first + second).astype(float), first.sum(axis=1)
    n = np.maximum(both.sum(axis=1), 2)
    excess = (first[:, DISEASED] - size * both[:, DISEASED] / np.maximum(both.sum(axis=1), 1)).sum()
    variance = (both.prod(axis=1) * size * second.sum(axis=1) / (n**2 * (n - 1))).sum()
    return float(scipy.special.chdtrc(1, max(abs(excess) - 0.5, 0) ** 2 / variance)) if variance else 1.0
