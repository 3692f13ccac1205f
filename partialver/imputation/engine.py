"""Run the chains, and gather what they drew."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from partialver.arguments import Array
from partialver.errors import DataError
from partialver.imputation.chain import run_chain
from partialver.imputation.events import Event
from partialver.imputation.plan import Plan
from partialver.parallel import run_tasks

MAX_IMPUTED_CELLS = 500_000_000


class Filled(NamedTuple):
    """What was imputed in one column."""

    rows: Array  # (gaps,) positions in the frame
    values: Any  # a pandas array of the column's dtype: all the gaps of the first imputation, then of the second, ...
    model: str = "unknown"
    trace: Array | None = None  # (m, cycles, 2)


def run(
    plan: Plan, frame: pd.DataFrame, m: int, cycles: int, seed: int, n_jobs: int, progress: bool
) -> tuple[dict[Any, Filled], list[Event]]:
    """Impute the planned columns, with values taken from the same columns of `frame`."""
    if not plan.targets:
        return {}, plan.events
    cells = m * sum(int(column.gaps.sum()) for column in plan.columns)
    if cells > MAX_IMPUTED_CELLS:
        raise DataError(f"m = {m:,} would impute {cells:,} cells, and the limit is {MAX_IMPUTED_CELLS:,}. Lower m.")
    # The chains see the rows in order of their values, so the order of the input does not matter.
    order = np.lexsort([column.values for column in plan.columns])
    plan = replace(plan, columns=[replace(column, values=column.values[order]) for column in plan.columns])
    tasks = ((plan, cycles, seed, number) for number in range(m))
    chains = list(run_tasks(run_chain, tasks, m, n_jobs=n_jobs, progress=progress, unit="imputations"))

    filled = {}
    for i, target in enumerate(plan.targets):
        column = plan.columns[target.column]
        series, draws = frame[column.name], np.concatenate([chain.draws[i] for chain in chains])
        values = _in_dtype(draws, series) if target.model == "linear" else series.array.take(order[draws])
        model = target.model if isinstance(target.model, str) else type(target.model).__name__
        filled[column.name] = Filled(order[column.gaps], values, model, np.stack([chain.traces[i] for chain in chains]))
    return filled, [*plan.events, *(event for chain in chains for event in chain.events)]


def _in_dtype(draws: Array, series: pd.Series) -> Any:
    if pd.api.types.is_integer_dtype(series):
        limits = np.iinfo(getattr(series.dtype, "numpy_dtype", series.dtype))
        draws = np.clip(draws.round(), limits.min, limits.max)
    return pd.Series(draws).astype(series.dtype).array


def complete(frame: pd.DataFrame, filled: dict[Any, Filled], number: int) -> pd.DataFrame:
    """A new frame with one imputation's values in the gaps."""
    completed = frame.copy()
    for name, (rows, values, _, _) in filled.items():
        column = frame[name].array.copy()
        column[rows] = values[number * len(rows) : (number + 1) * len(rows)]
        completed[name] = pd.Series(column, index=frame.index, dtype=frame[name].dtype)
    return completed
