"""Intervals that come from draws of the joint table: Jeffreys, bootstrap and Bayes."""

import numpy as np

from partialver.analysis.interval_choice import Settings
from partialver.analysis.question import Question
from partialver.arguments import Array
from partialver.errors import DataError
from partialver.estimators.base import Fit
from partialver.estimators.beta_priors import beta_tables
from partialver.estimators.bootstrap import resample_groups
from partialver.estimators.cells import expected_table, with_placeholders
from partialver.inference.resampling import from_draws

_BLOCK = 400_000
_BOOTSTRAP_SAMPLES = 2000


def default_draws(name: str, fit: Fit) -> int:
    """For a posterior, a 95% limit's Monte Carlo error is then 0.6% of the standard error; 3% with many strata."""
    cells = fit.table.shape[-2] * (1 if fit.counts is None else fit.counts.shape[-3])
    return _BOOTSTRAP_SAMPLES if name == "bootstrap" else int(np.clip(800_000 // cells, 10_000, 200_000))


def sampled_limits(
    name: str,
    question: Question,
    fit: Fit,
    estimate: Array,
    chosen: Array,
    settings: Settings,
    rng: np.random.Generator,
) -> Array:
    """The four fields of `FromDraws` for the `chosen` rows, drawing only for the analyses that have one."""
    draws, needed = settings.draws or default_draws(name, fit), int(np.ceil(round(10 / (1 - settings.level), 6)))
    if draws < needed:
        raise DataError(f"{draws:,} draws are too few for level={settings.level}. Give draws={needed} or more.")
    chosen, estimate = chosen.reshape(-1, chosen.shape[-1]), estimate.reshape(-1, chosen.shape[-1])
    analyses = np.flatnonzero(chosen.any(axis=1))
    step = max(1, _BLOCK // (draws * fit.table.shape[-2]))
    centre = estimate if name == "bootstrap" else None
    if centre is not None and fit.counts is not None:  # The resampled statistic, free of imputation's own noise.
        centre = question.values(expected_table(with_placeholders(fit.counts), fit.odds)).reshape(estimate.shape)
    found = []
    for index in np.split(analyses, range(step, len(analyses), step)):
        values = np.moveaxis(question.values(_tables(name, question, fit, index, draws, settings, rng)), -2, -1)
        limits = from_draws(
            values, estimate[index], settings.level, question.null, centre=None if centre is None else centre[index]
        )
        found.append(np.array(limits)[:, chosen[index]])
    return np.concatenate(found, axis=1)


def _tables(
    name: str, question: Question, fit: Fit, index: Array, draws: int, settings: Settings, rng: np.random.Generator
) -> Array:
    if name == "bayes" or (name == "bootstrap" and question.case_control):
        assert fit.completed is not None
        completed = fit.completed.reshape(-1, *fit.completed.shape[-3:])[index]
        if name == "bayes":
            return beta_tables(completed, draws, rng, settings.prior)
        return resample_groups(completed[:, 0], draws, rng)
    return fit.samplers[name](index, draws, rng)
