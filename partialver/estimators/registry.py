"""The methods by name."""

from typing import Any

from partialver.arguments import choice
from partialver.estimators.base import Method
from partialver.estimators.em import EM
from partialver.estimators.mi import MI
from partialver.estimators.ml import ML
from partialver.estimators.naive import Naive
from partialver.estimators.selection import SelectionModel
from partialver.estimators.weighting import IPW, DoublyRobust

METHODS: dict[str, type[Method]] = {kind._name: kind for kind in (Naive, ML, EM, MI, IPW, DoublyRobust, SelectionModel)}


def resolve(method: Any) -> Method:
    """The method object for a name or an object."""
    return method if isinstance(method, Method) else METHODS[choice("method", method, METHODS)]()
