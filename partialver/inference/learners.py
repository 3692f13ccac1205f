"""Users' scikit-learn models, fitted reproducibly and never modified."""

from typing import Any

import numpy as np

from partialver.arguments import Array
from partialver.errors import DataError


def is_classifier(model: Any) -> bool:
    return not isinstance(model, type) and hasattr(model, "fit") and hasattr(model, "predict_proba")


def fitted_copy(model: Any, features: Array, target: Array, rng: np.random.Generator) -> Any:
    """A fitted clone, with a seed from `rng` wherever the model has none."""
    from sklearn.base import clone

    copy = clone(model)
    unseeded = [name for name, value in copy.get_params().items() if name.endswith("random_state") and value is None]
    copy.set_params(**{name: int(rng.integers(2**31)) for name in unseeded})
    try:
        return copy.fit(features, target)
    except ValueError as error:
        raise DataError(f"{type(model).__name__} could not be fitted: {error}") from error


def predict_classes(
    model: Any, features: Array, target: Array, new: Array, classes: int, rng: np.random.Generator
) -> Array:
    """The probabilities ``(classes, new rows)`` from a classifier trained on targets 0, 1, ..."""
    probabilities = np.zeros((classes, len(new)))
    seen = np.unique(target)
    if len(seen) == 1:
        probabilities[seen] = 1
    elif len(new):
        copy = fitted_copy(model, features, target, rng)
        probabilities[copy.classes_] = copy.predict_proba(new).T
    return probabilities
