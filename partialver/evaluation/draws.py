"""Intervals that come from draws of the masses: the default, Jeffreys, bootstrap and Bayes."""

from collections.abc import Callable
from functools import partial

import numpy as np

from partialver.arguments import Array
from partialver.errors import DataError
from partialver.evaluation.areas import Areas
from partialver.evaluation.interval_choice import Settings
from partialver.evaluation.quantities import Quantities
from partialver.fitting.beta_priors import beta_tables
from partialver.fitting.bootstrap import resample_groups
from partialver.fitting.effective import effective_counts
from partialver.fitting.fit import Fit
from partialver.inference.lattice import POINTS
from partialver.inference.resampling import from_draws
from partialver.messages import option, python_only

_BLOCK = 400_000
_BOOTSTRAP_SAMPLES = 2000


def default_draws(name: str, fit: Fit) -> int:
    """For a posterior, a 95% limit's Monte Carlo error is then 0.6% of the standard error; 3% with many strata."""
    if name == "effective":
        return POINTS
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
    """The fields of `FromDraws` for the `chosen` rows, drawing only for the analyses that have one."""
    draws, needed = settings.draws or default_draws(name, fit), int(np.ceil(round(10 / (1 - settings.level), 6)))
    if name == "effective" and not settings.draws and draws < 10 * needed:  # An extreme level needs more.
        draws = min(10 * needed, 1_000_000)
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
    draw, found = _rows_sampler(name, quantities, fit, settings), []
    for index in np.split(analyses, range(step, len(analyses), step)):
        values = np.moveaxis(draw(index, draws, rng), -2, -1)
        limits = from_draws(
            values,
            estimate[index],
            settings.level,
            quantities.null,
            quantities.boundaries,
            centre=None if centre is None else centre[index],
        )
        found.append(np.array(limits)[:, chosen[index]])
    return np.concatenate(found, axis=1)


def _rows_sampler(name: str, quantities: Quantities, fit: Fit, settings: Settings) -> Callable[..., Array]:
    """From positions in the batch, a number of draws and a generator: ``(positions, draws, rows)``."""
    if name == "effective" and isinstance(quantities, Areas):
        return lambda _, draws, rng: quantities.posterior(fit, settings.level, draws, rng)[None]
    draw = _sampler(name, quantities, fit, settings)
    return lambda *arguments: quantities.row_values(draw(*arguments))


def _sampler(name: str, quantities: Quantities, fit: Fit, settings: Settings) -> Callable[..., Array]:
    """As `Drawn.draw`."""
    if name == "effective":
        # Half a patient of each kind in each row of a test's table or, for a comparison, of the pair's.
        return partial(
            effective_counts(fit, settings.level).draw,
            prior=(1 if quantities.contrast is None else 2) / fit.masses.shape[-2],
        )
    if name == "bayes" or (
        name == "bootstrap" and quantities.case_control and fit.completed is not None and not fit.is_clustered
    ):
        assert fit.completed is not None
        completed = fit.completed.reshape(-1, *fit.completed.shape[-3:])
        if name == "bayes":
            return lambda index, draws, rng: beta_tables(completed[index], draws, rng, settings.prior)
        return lambda index, draws, rng: resample_groups(completed[index, 0], draws, rng)
    return fit.drawn[name].draw
