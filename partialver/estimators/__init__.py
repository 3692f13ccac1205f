"""One file or folder for each way to estimate the masses."""

from typing import Any

from partialver.arguments import choice
from partialver.estimators.doubly_robust import Augmented
from partialver.estimators.em import Iterated
from partialver.estimators.ipw import Weighted
from partialver.estimators.mi import Imputed
from partialver.estimators.ml import Likelihood
from partialver.estimators.naive import VerifiedOnly
from partialver.estimators.selection import Selection
from partialver.fitting.estimator import Estimator, Method

_ESTIMATORS: list[type[Estimator[Any]]] = [VerifiedOnly, Likelihood, Iterated, Imputed, Weighted, Augmented, Selection]
METHODS: dict[str, type[Method]] = {kind.name: kind.options for kind in _ESTIMATORS}


def resolve(method: Any) -> Estimator[Any]:
    """The estimator for a method's name or object."""
    if not isinstance(method, Method):
        method = METHODS[choice("method", method, METHODS)]()
    return next(kind(method) for kind in _ESTIMATORS if isinstance(method, kind.options))
