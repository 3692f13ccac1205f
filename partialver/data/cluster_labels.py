"""Which cluster each row belongs to."""

import numpy as np
import pandas as pd

from partialver.arguments import Array
from partialver.data.coding import factorize, fold, key, tidy
from partialver.data.grouping import ranked
from partialver.data.vocabulary import MISSING_WORDS, is_dash
from partialver.errors import DataError, listing, plural


def cluster_codes(column: pd.Series, missing: frozenset[str] = frozenset()) -> Array:
    """Clusters are numbered in the order of their labels, so that nothing depends on the order of the rows."""
    if column.dtype.kind in "iuf" and not missing and not column.hasnans:
        return ranked(column.to_numpy())
    index, values = factorize(column)
    labels = [tidy(str(value)) for value in values]
    blank = [fold(x) in MISSING_WORDS or is_dash(x) or (bool(missing) and key(x) in missing) for x in labels]
    if (lacking := np.array([*blank, True])[index]).any():
        raise DataError(
            f"Column {column.name!r} names no cluster in {plural(int(lacking.sum()), 'row')} (index "
            f"{listing(column.index[lacking][:1000].tolist(), 10)}). Fill in each label; a row that stands alone needs "
            "its own."
        )
    return ranked(np.array(values if column.dtype.kind in "iuf" else labels))[index]
