"""Imputation models for a study, which must keep every interaction that its analysis uses."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from partialver.arguments import Array, require_columns
from partialver.data.coding import INDETERMINATE, MEANINGS, MISSING, NEGATIVE, POSITIVE, Declared, code, key
from partialver.data.covariates import clean, many_valued
from partialver.data.patients import Patients, nobody_verified
from partialver.errors import DataError, plural
from partialver.imputation.events import Event
from partialver.imputation.plan import Plan, make_plan

MAX_ROWS = 20_000_000


def imputable(patients: Patients) -> Patients:
    """One row for each patient, without those who have an indeterminate result."""
    rows = np.flatnonzero(_determinate(patients))
    if patients.weight is None:
        return patients.take(rows)
    if patients.total() > MAX_ROWS:
        raise DataError(f"Chained equations need one row for each patient, and the limit is {MAX_ROWS:,} rows.")
    expanded = patients.take(rows.repeat(patients.weight[rows]))
    source = expanded.source.drop(columns=patients.count_column).reset_index(drop=True)
    return replace(expanded, weight=None, source=source, count_column=None)


def _determinate(patients: Patients) -> Array:
    return (patients.results != INDETERMINATE).all(axis=0) & (patients.gold != INDETERMINATE)


def coded_frame(patients: Patients) -> pd.DataFrame:
    """The tests and the disease as 1, 0 and NaN, and the covariates."""
    codes = dict(zip([*patients.tests, patients.disease], [*patients.results, patients.gold], strict=True))
    binary = pd.DataFrame({name: np.where(column == MISSING, np.nan, column) for name, column in codes.items()})
    return pd.concat([binary, patients.covariates], axis=1)


def study_plan(patients: Patients, models: Mapping[Any, Any], predictors: Mapping[Any, list[tuple[Any, ...]]]) -> Plan:
    """Saturated models if the strata can bear them; otherwise the tests and disease fully crossed, plus covariates."""
    frame, analysed = coded_frame(patients), patients.analysed
    binary, numeric = [*patients.tests, patients.disease], many_valued(patients.covariates)
    events = []
    as_numbers = any(model in ("pmm", "linear") or hasattr(model, "fit") for model in models.values())
    unverified = not numeric and nobody_verified(analysed.counts).any()
    if not (numeric or unverified or as_numbers):
        defaults = dict.fromkeys(frame, "saturated")
    else:
        defaults = dict.fromkeys(binary, "logistic") | dict.fromkeys(numeric, "pmm")
        defaults |= {name: "multinomial" for name in frame if name not in defaults}
        if unverified:
            cells = analysed.name_cells(nobody_verified(analysed.counts))
            detail = f"Nobody is verified among {cells}, so their disease status is a model's extrapolation."
            events.append(Event(patients.disease, "extrapolation", detail, True))
    crossed = [term for size in range(1, len(binary) + 1) for term in combinations(binary, size)]
    terms = dict.fromkeys(frame, crossed + [(name,) for name in patients.covariates])
    plan = make_plan(frame, defaults | dict(models), terms | dict(predictors))
    return replace(plan, events=plan.events + events)


def with_values(patients: Patients, coded: pd.DataFrame) -> Patients:
    """The patients with the tests, disease and covariates of a completed `coded_frame`."""
    results, gold = coded[list(patients.tests)].to_numpy().T, coded[patients.disease].fillna(MISSING).to_numpy()
    covariates = coded[list(patients.covariates)]
    return replace(patients, results=results.astype(np.int8), gold=gold.astype(np.int8), covariates=covariates)


def from_finished(patients: Patients, frames: Any) -> Iterator[Patients]:
    """The patients as completed in each of a user's frames, which must agree with all that was observed."""
    kept = imputable(patients)
    observed = coded_frame(kept)
    for number, frame in enumerate(frames, 1):
        require_columns(frame.columns, observed.columns)
        if len(frame) == len(patients.gold) != len(observed) and patients.weight is None:
            frame = frame[_determinate(patients)]
        if len(frame) != len(observed):
            raise DataError(
                f"Imputation {number} has {plural(len(frame), 'row')}, and the study has {len(observed):,}."
            )
        if frame.index.is_unique and set(frame.index) == set(kept.source.index):
            frame = frame.loc[kept.source.index]
        coded = pd.DataFrame({name: _recode(kept, name, frame[name]) for name in observed})
        for name in observed:
            seen = observed[name].notna()
            if coded[name].isna().any():
                raise DataError(f"Imputation {number} still has gaps in {name!r}.")
            if not _same(coded[name][seen], observed[name][seen]):
                raise DataError(
                    f"Imputation {number} disagrees with the observed values of {name!r}. The frames must be "
                    "completions of the study's own rows, in the same order."
                )
        yield with_values(kept, coded)


def _recode(patients: Patients, name: str, series: pd.Series) -> Any:
    if name in patients.covariates:
        return clean(series, frozenset())[0]
    options = {m: [v for c, v, meaning in patients.coding if (c, meaning) == (name, m)] for m in MEANINGS.values()}
    codes = code(series, Declared.for_column(name, options)).codes
    return np.where(np.isin(codes, [POSITIVE, NEGATIVE]), codes, np.nan)


def _same(first: pd.Series, second: pd.Series) -> bool:
    if pd.api.types.is_numeric_dtype(first) and pd.api.types.is_numeric_dtype(second):
        return bool(np.allclose(first, second, rtol=1e-6))
    return bool((first.map(key).astype(object).to_numpy() == second.map(key).astype(object).to_numpy()).all())
