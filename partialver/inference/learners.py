"""Users' scikit-learn models, fitted reproducibly and never modified."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pandas.errors import InvalidIndexError

from partialver.arguments import Array, several
from partialver.errors import DataError, listing


def is_classifier(model: Any) -> bool:
    return not isinstance(model, type) and hasattr(model, "fit") and hasattr(model, "predict_proba")


def columns_named_by(model: Any) -> set[str]:
    """The columns that any column transformer within a model picks by name."""
    steps = [step for part in _parts(model) for step in getattr(part, "transformers", [])]
    return {name for *_, columns in steps for name in several(columns) if isinstance(name, str)}


def _parts(model: Any) -> Iterator[Any]:
    """The model and everything nested in its parameters: steps, splitters, the candidates of a search."""
    yield model
    if hasattr(model, "get_params") and not isinstance(model, type):
        model = model.get_params(deep=False)
    for part in model.values() if isinstance(model, dict) else model if isinstance(model, list | tuple) else ():
        yield from _parts(part)


def _seeded_copy(model: Any, rng: np.random.Generator) -> Any:
    from sklearn.base import clone

    try:
        copy = clone(model)
    except (TypeError, RuntimeError) as error:
        raise DataError(f"{type(model).__name__} does not follow scikit-learn's conventions: {error}") from error
    for part in _parts(copy):
        if getattr(part, "random_state", 0) is None and not isinstance(part, type):
            part.random_state = int(rng.integers(2**31))
    return copy


def predictions(
    model: Any, features: Any, target: Array, new: Any, rng: np.random.Generator, *, classes: bool = False
) -> Array:
    """What a clone, seeded wherever the model is not, predicts for `new`: values or, with `classes`, probabilities.

    The features may be frames. A model that cannot index one is given their arrays.
    """
    copy, failure = _seeded_copy(model, rng), None
    for seen, unseen in ((features, new), (np.asarray(features), np.asarray(new))):
        try:
            copy.fit(seen, target)
            return copy.predict_proba(unseen) if classes else np.ravel(copy.predict(unseen))
        except (ValueError, KeyError, TypeError, IndexError, InvalidIndexError) as error:
            failure = failure or error
    given = f" It was given the columns {listing(map(repr, features), 20)}." if hasattr(features, "columns") else ""
    raise DataError(f"{type(model).__name__} could not be fitted: {failure}{given}") from failure


def predict_classes(
    model: Any, features: Any, target: Array, new: Any, classes: int, rng: np.random.Generator
) -> Array:
    """The probabilities ``(classes, new rows)`` from a classifier trained on targets 0, 1, ..."""
    probabilities = np.zeros((classes, len(new)))
    seen = np.unique(target)
    if len(seen) == 1:
        probabilities[seen] = 1
    elif len(new):
        probabilities[seen] = predictions(model, features, target, new, rng, classes=True).T
    return probabilities
