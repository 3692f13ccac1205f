"""Write the long format with observed values exactly as their file has them."""

from collections import UserString

import numpy as np
import pandas as pd

from partialver.imputation.long_format import MARKERS


def as_read(long: pd.DataFrame, frame: pd.DataFrame, spelt: pd.DataFrame) -> pd.DataFrame:
    """Observed numbers as the file spells them, since 250.10 may be a code. An imputed one is spelt as its donor."""
    copies = len(long) // len(frame)
    for i, ((_, values), (_, texts)) in enumerate(zip(frame.items(), spelt.items(), strict=True)):
        if values.dtype.kind not in "iuf" or texts.dtype.kind in "iuf":
            continue
        # to_csv would take the text -1e3 for a formula.
        words = pd.Series([UserString(x) if isinstance(x, str) and x[0] in "+-" else x for x in texts], dtype=object)
        position, first = i + len(MARKERS), ~values.duplicated() & values.notna()
        written = long.iloc[:, position].to_numpy(object, copy=True)
        donors = np.append(np.flatnonzero(first), -1)[pd.Index(values[first]).get_indexer(written)]
        observed = np.tile(pd.notna(written[: len(frame)]), copies)
        rows = np.where(observed, np.tile(np.arange(len(frame)), copies), donors)
        written[rows >= 0] = words.to_numpy()[rows[rows >= 0]]
        long.isetitem(position, pd.Series(written, dtype=object))
    return long
