"""Intervals that come from draws of the masses: Jeffreys, bootstrap and Bayes."""

import numpy as np

from partialver.arguments import Array
from partialver.errors import DataError
from partialver.evaluation.interval_choice import Settings
from partialver.evaluation.quantities import Quantities
from partialver.fitting.beta_priors import beta_tables
from partialver.fitting.bootstrap import resample_groups
from partialver.fitting.fit import Fit
from partialver.inference.resampling import from_draws
from partialver.messages import option, python_only

_BLOCK = 400_000
_BOOTSTRAP_SAMPLES = 2000


def default_draws(name: str, fit: Fit) -> int:
    """For a posterior, a 95% limit's Monte Carlo error is then 0.6% of the standard error; 3% with many strata."""
    cells = fit.masses.shape[-2] * (1 if fit.cells is None else fit.cells.shape[-3])
    return _BOOTSTRAP_SAMPLES if name == "bootstrap" else int(np.clip(800_000 // cells, 10_000, 200_000))


def sampled_limits(
    name: str,
    quantities: Quantities,
    fit: Fit,
    estimate: Array,
    chosen: Array,
    settings: Settings,
    rng: np.random.Generator,
) -> Array:
    """The four fields of `FromDraws` for the `chosen` rows, drawing only for the analyses that have one."""
    draws, needed = settings.draws or default_draws(name, fit), int(np.ceil(round(10 / (1 - settings.level), 6)))
    if draws < needed:
        raise DataError(
            f"{draws:,} draws are too few for "
            + option("level", settings.level)
            + "."
            + python_only(f" Give draws={needed} or more.")
        )
    chosen, estimate = chosen.reshape(-1, chosen.shape[-1]), estimate.reshape(-1, chosen.shape[-1])
    analyses = np.flatnonzero(chosen.any(axis=1))
    step = max(1, _BLOCK // (draws * fit.masses.shape[-2]))
    centre = estimate if name == "bootstrap" else None
    if name == "bootstrap" and (resampled := fit.drawn[name].centre):  # It is free of imputation's own noise.
        centre = quantities.row_values(resampled()).reshape(estimate.shape)
    found = []
    for index in np.split(analyses, range(step, len(analyses), step)):
        values = np.moveaxis(quantities.row_values(_tables(name, quantities, fit, index, draws, settings, rng)), -2, -1)
        limits = from_draws(
            values, estimate[index], settings.level, quantities.null, centre=None if centre is None else centre[index]
        )
        found.append(np.array(limits)[:, chosen[index]])
    return np.concatenate(found, axis=1)


def _tables(
    name: str, quantities: Quantities, fit: Fit, index: Array, draws: int, settings: Settings, rng: np.random.Generator
) -> Array:
    if name == "bayes" or (name == "bootstrap" and quantities.case_control):
        assert fit.completed is not None
        completed = fit.completed.reshape(-1, *fit.completed.shape[-3:])[index]
        if name == "bayes":
            return beta_tables(completed, draws, rng, settings.prior)
        return resample_groups(completed[:, 0], draws, rng)
    return fit.drawn[name].draw(index, draws, rng)
