"""Notice patients who have more than one row."""

import re
from typing import Any

import numpy as np
import pandas as pd

from partialver.data.coding import key
from partialver.data.frames import columns_and_levels
from partialver.data.vocabulary import MISSING_WORDS, is_dash, means_neither, words_of
from partialver.errors import Note, listing, plural
from partialver.messages import option

_NUMBER = "(id|identifier|no|nr|num|number|code|key|#)"
_PATIENT = re.compile(
    rf"(patient|pat|pt|subject|subj|participant|person){_NUMBER}?|u?subjid|mrn|pid|(nhs|medicalrecord){_NUMBER}"
)
# These may also number something that many patients share.
_PERHAPS = re.compile(rf"u?id|identifier|(record|case|study|unique|hospital|chart){_NUMBER}")
_SITE = re.compile(rf"(site|centre|center|hospital|clinic|study|cohort)(name|{_NUMBER})?")
_MOST_HASHED = 200_000


def repeated_patients(data: pd.DataFrame, used: list[str]) -> list[Note]:
    """Warn if an identifier, in a column or in the index, has the same value in several rows."""
    columns = [(name, "".join(words_of(name)), column) for name, column in columns_and_levels(data)]
    for name, title, column in columns:
        # An index of numbers without a name repeats after any pd.concat.
        labels = name is None and pd.api.types.is_string_dtype(column.dtype)
        most_each = 50 if _PATIENT.fullmatch(title) else 4 if labels or _PERHAPS.fullmatch(title) else 0
        if name in used or not most_each or (rows := _rows_to_compare(column)) is None:
            continue
        try:
            sizes = column.iloc[rows].value_counts(sort=False)
        except TypeError:
            continue
        sizes = sizes[sizes > 0]
        repeated = sizes[sizes > 1]
        blanks = [value for value in repeated.nlargest(20).index if _is_blank(key(value))]
        sizes, repeated = sizes[~sizes.index.isin(blanks)], repeated[~repeated.index.isin(blanks)]
        if repeated.empty or len(sizes) < max(3, sizes.sum() / most_each):
            continue
        sites = [site for other, title, site in columns if other != name and _SITE.fullmatch(title)]
        if any(_numbered_within(site.iloc[rows], column.iloc[rows], repeated.index) for site in sites):
            continue
        extra = "at least " * (len(column) > _MOST_HASHED) + plural(int((repeated - 1).sum()), "row")
        text = (
            f"{'The index' if name is None else repr(name)} repeats an earlier value in {extra} "
            f"({listing(map(repr, repeated.index[:4].tolist()), 4)}{', ...' * (len(repeated) > 4)}). Each row is taken "
            "as another patient, so duplicates bias the estimates and narrow the intervals. Keep one row for each or, "
            "if they are lesions, eyes or visits, give " + option("cluster", name) + "."
        )
        return [Note(text, True)]
    return []


def _rows_to_compare(column: pd.Series) -> Any:
    """Every row, or for very many few enough to hash. None if no value is repeated."""
    size = len(column)
    chosen = np.zeros(size, dtype=bool)
    if column.dtype.kind in "iuf":  # Numbers are usually in order already, and sort quickly if not.
        values = column.to_numpy(dtype=float, na_value=np.nan) if column.hasnans else column.to_numpy()
        if (values[1:] > values[:-1]).all():
            return None
        ordered = np.sort(values)
        repeats = ordered[1:][ordered[1:] == ordered[:-1]]
        if not len(repeats):
            return None
        if size > _MOST_HASHED:
            chosen = pd.Series(values).isin(repeats[:1000]).to_numpy(copy=True)
    is_text = isinstance(column.dtype, pd.StringDtype) and not column.hasnans
    if is_text and (column.array[1:] > column.array[:-1]).all():
        return None
    if size <= _MOST_HASHED:
        return slice(None)
    # Both ends and a fixed sample find repeats that are at all common.
    chosen[np.random.default_rng(0).integers(size, size=_MOST_HASHED)] = True
    chosen[: _MOST_HASHED // 10] = chosen[-_MOST_HASHED // 10 :] = True
    return np.flatnonzero(chosen)


def _is_blank(text: str) -> bool:
    return text in MISSING_WORDS or is_dash(text) or (not text.isdigit() and means_neither(text))


def _numbered_within(site: pd.Series, identifier: pd.Series, repeated: pd.Index) -> bool:
    """Whether each site numbers its own patients from the start."""
    pairs = pd.DataFrame({"site": site.astype(str).array, "identifier": identifier.array})
    pairs = pairs[pairs["identifier"].isin(repeated)]
    return pairs["site"].nunique() <= len(identifier) / 4 and not pairs.duplicated().any()
