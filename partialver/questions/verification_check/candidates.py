"""Which of a frame's other columns could have sent patients to verification, and those columns as predictors."""

import re
from typing import Any

import numpy as np
import pandas as pd

from partialver.arguments import Array
from partialver.data.coding import factorize, fold, key
from partialver.data.covariates import is_numeral
from partialver.data.patients import DISEASED, UNVERIFIED
from partialver.data.vocabulary import MISSING_WORDS
from partialver.imputation.columns import CARRIED, as_numbers, kind_of
from partialver.inference.splines import normal_scores

_AFTERWARDS = re.compile(r"biops|histol|patholog|gleason|follow.?up|surgery|treatment|final|discharge")
_BEFORE = re.compile(r"prior|previous|history|past|family|pre[ _-]|before")
_MOST_LEVELS, _FEW_VALUES, _RARE = 60, 6, 5
AFTERWARDS, NO_PREDICTOR = "recorded after verification", "an identifier, a date, free text or a constant"


def why_not(column: pd.Series, status: Array, disease: str) -> str | None:
    """The reason to pass over a column, if there is one."""
    kind = kind_of(column)
    numbered = kind == "numeric" and column.is_unique and column.is_monotonic_increasing and column.dtype.kind in "iu"
    if kind in CARRIED or numbered:
        return NO_PREDICTOR
    title = fold(str(column.name))
    named = _AFTERWARDS.search(title) or re.search(rf"(?<![a-z]){re.escape(fold(str(disease)))}(?![a-z])", title)
    level = pd.factorize(column)[0] + 1
    if (named and not _BEFORE.search(title)) or _follows_verification(level, status):
        return AFTERWARDS
    return None if level.min() < level.max() else NO_PREDICTOR


def _follows_verification(level: Array, status: Array) -> bool:
    """Whether the values, with 0 for a gap, all but say who was verified or what was found."""
    counts = np.bincount(level * 3 + status, minlength=3 * (level.max() + 1)).reshape(-1, 3)
    verified, usual = counts[:, :UNVERIFIED], counts[:, UNVERIFIED].argmax()
    sizes = verified.sum(axis=1)
    if np.count_nonzero(sizes) <= sizes.sum() / 5 and verified.min(axis=1).sum() <= 0.02 * verified.sum(axis=0).min():
        return True  # It repeats the gold standard.
    if counts[usual, UNVERIFIED] < 0.9 * counts[:, UNVERIFIED].sum():
        return False
    # Nearly all the unverified have one value. A second test that sent all its positives to verification does that
    # too, but it has values for everyone, errors of both kinds, and negatives among the verified.
    others = verified.sum(axis=0) - verified[usual]
    if usual == 0:
        return bool(others.sum() > 0.1 * sizes.sum() or others[DISEASED] > 0.5 * verified[:, DISEASED].sum())
    only_verified = counts[usual, UNVERIFIED] >= 0.99 * counts[:, UNVERIFIED].sum()
    return bool(others.sum() >= 0.95 * sizes.sum() or (only_verified and others.min() <= 0.02 * others.sum()))


def as_predictors(column: pd.Series) -> dict[str, Any]:
    """One category, with gaps as a level; or for a measurement its normal scores, their square, and any gaps."""
    numbers = None if isinstance(column.dtype, pd.CategoricalDtype) else as_numbers(column)
    if numbers is None or len(pd.unique(numbers[:2000])) <= _FEW_VALUES:
        index, values = factorize(column)
        keys = np.array([*("" if (k := key(value)) in MISSING_WORDS else k for value in values), ""])
        numeric = np.array([is_numeral(k) for k in keys])
        if numeric.sum() <= max(_FEW_VALUES, len(keys) / 2) or isinstance(column.dtype, pd.CategoricalDtype):
            level = np.unique(keys, return_inverse=True)[1][index]
            sizes = np.bincount(level)
            common = (sizes >= _RARE) & (sizes >= np.sort(sizes)[-_MOST_LEVELS:][0])
            return {"level": pd.Categorical(np.where(common[level], level, -1))}
        numbers = np.where(numeric, keys, "nan").astype(float)[index]
    gaps, scores = np.isnan(numbers), np.zeros(len(numbers))
    scores[~gaps] = normal_scores(numbers[~gaps])
    return {"line": scores, "bend": scores**2} | ({"gap": gaps * 1.0} if gaps.sum() >= _RARE else {})
