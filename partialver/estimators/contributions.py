"""The joint table as a sum of what each patient contributes, with a covariance that allows for fitted models."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from partialver.arguments import Array
from partialver.errors import DataError, Note
from partialver.estimators.base import Fit, proportions
from partialver.estimators.probability import Fitted
from partialver.estimators.records import Records

# Shape (3, 2): a diseased, a healthy and an unverified patient's own entry in the diseased and the healthy column.
OBSERVED = np.array([[1.0, 0], [0, 1], [0, 0]])
VERIFIED = OBSERVED.sum(axis=1, keepdims=True)


class Contributions(NamedTuple):
    added: Array  # (rows, 3, 2): what a patient of each row and status adds to their pattern's row of the table
    models: Sequence[tuple[Fitted, Array]] = ()  # each with the derivative of `added` by its probability
    notes: tuple[Note, ...] = ()


Rule: TypeAlias = Callable[[Records, np.random.Generator], Contributions]


def both_columns(risk: Array) -> Array:
    """``(rows, 1, 2)``: the probabilities of being diseased and healthy."""
    return np.stack([risk, 1 - risk], axis=-1)[:, None, :]


def groups_of(records: Records, by_stratum: bool) -> tuple[Array, tuple[int, ...]]:
    """Each row's group, and the batch shape that the groups make."""
    if not by_stratum:
        return np.zeros(len(records.counts), dtype=np.intp), ()
    if records.patients.continuous:
        raise DataError(f"There are no strata, since {records.patients.continuous[0]!r} is continuous.")
    stratum, labels = records.patients.strata
    return stratum[records.origin], (len(labels),)


def tabulate(records: Records, values: Array, by_stratum: bool) -> Array:
    """Sum ``(rows, columns)`` by pattern, and by stratum if asked: ``(..., patterns, columns)``."""
    group, shape = groups_of(records, by_stratum)
    patterns = records.patients.patterns
    cell, size = group * patterns + records.pattern, patterns * int(np.prod(shape))
    return np.stack([np.bincount(cell, column, size) for column in values.T], axis=-1).reshape(*shape, patterns, -1)


def table_of(records: Records, added: Array, by_stratum: bool) -> Array:
    return tabulate(records, np.einsum("rs,rsd->rd", records.counts, added), by_stratum)


def assemble(records: Records, parts: Contributions, by_stratum: bool) -> Fit:
    """The table, and its sandwich covariance from each patient's influence through their own entry and each model."""
    totals = table_of(records, parts.added, by_stratum)
    group, shape = groups_of(records, by_stratum)
    patterns, rows = records.patients.patterns, np.arange(len(group))
    slopes = []
    for fitted, derivative in parts.models:
        if fitted.gradient is not None:
            change = np.einsum("rs,rsd,rc->rdc", records.counts, derivative, fitted.gradient)
            summed = tabulate(records, change.reshape(len(rows), -1), by_stratum)
            slopes.append((fitted.influence, summed.reshape(-1, 2 * patterns, change.shape[-1])))

    covariances = []
    for index, total in enumerate(totals.reshape(-1, 2 * patterns)):
        own = np.zeros((len(rows), 3, patterns, 2))
        own[rows, :, records.pattern] = parts.added * (group == index)[:, None, None]
        influence = own.reshape(len(rows), 3, -1) + sum(path @ slope[index].T for path, slope in slopes)
        influence -= influence.sum(axis=-1, keepdims=True) * total / total.sum()
        root = (influence * np.sqrt(records.counts)[..., None]).reshape(-1, 2 * patterns) / total.sum()
        covariances.append(root.T @ root)
    notes = (*parts.notes, *(note for fitted, _ in parts.models for note in fitted.notes))
    return Fit(proportions(totals), np.reshape(covariances, (*shape, 2 * patterns, 2 * patterns)), notes=notes)


def resampled_tables(records: Records, rule: Rule, by_stratum: bool, draws: int, rng: np.random.Generator) -> Array:
    """``(..., draws, patterns, 2)``, refitting the models to each bootstrap sample; NaN where that fails."""
    tables = np.full((*groups_of(records, by_stratum)[1], draws, records.patients.patterns, 2), np.nan)
    for draw in range(draws):
        sample = records.resampled(rng)
        try:
            tables[..., draw, :, :] = proportions(table_of(sample, rule(sample, rng).added, by_stratum))
        except DataError:
            continue
    return tables


def fit_by(rule: Rule, records: Records, rng: np.random.Generator, by_stratum: bool, *, bootstrap: bool) -> Fit:
    """Assemble a rule's contributions. With `bootstrap`, the fit can also refit the rule to resampled patients."""
    fit = assemble(records, rule(records, rng), by_stratum)
    return replace(fit, samplers={"bootstrap": partial(_bootstrap, records, rule, by_stratum)} if bootstrap else {})


def _bootstrap(
    records: Records, rule: Rule, by_stratum: bool, index: Array, draws: int, rng: np.random.Generator
) -> Array:
    tables = resampled_tables(records, rule, by_stratum, draws, rng)
    return tables.reshape(-1, *tables.shape[-3:])[index]
