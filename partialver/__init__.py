"""Diagnostic accuracy when only some patients got the gold standard.

The names exported here are the public interface. The modules beneath are internal.
"""

from partialver._version import __version__
from partialver.analysis.accuracy import accuracy
from partialver.analysis.comparison import compare
from partialver.analysis.pooling import pool
from partialver.data import datasets
from partialver.data.study import Study
from partialver.errors import DataError, PartialVerWarning
from partialver.estimators.em import EM
from partialver.estimators.mi import MI
from partialver.estimators.ml import ML
from partialver.estimators.weighting import IPW, DoublyRobust

__all__ = [
    "EM",
    "IPW",
    "MI",
    "ML",
    "DataError",
    "DoublyRobust",
    "PartialVerWarning",
    "Study",
    "__version__",
    "accuracy",
    "compare",
    "datasets",
    "pool",
]
