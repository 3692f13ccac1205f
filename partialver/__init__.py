"""Diagnostic accuracy when only some patients got the gold standard.

The names exported here are the public interface. The modules beneath are internal.
"""

from partialver._version import __version__
from partialver.analysis.accuracy import accuracy
from partialver.analysis.pooling import pool
from partialver.data import datasets
from partialver.data.study import Study
from partialver.errors import DataError, PartialVerWarning
from partialver.estimators.mi import MI
from partialver.estimators.ml import ML

__all__ = [
    "MI",
    "ML",
    "DataError",
    "PartialVerWarning",
    "Study",
    "__version__",
    "accuracy",
    "datasets",
    "pool",
]
