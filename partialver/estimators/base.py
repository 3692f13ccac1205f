"""What every estimator takes and gives."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar, TypeAlias

import numpy as np

from partialver.arguments import Array
from partialver.data.patients import Patients, nobody_verified
from partialver.errors import Note
from partialver.estimators.bootstrap import resample_patients
from partialver.estimators.cells import expected_table, with_placeholders
from partialver.estimators.posterior import posterior_tables
from partialver.estimators.tilt import Odds, by_pattern, describe_odds

# Given positions in the flattened batch, a number of draws and a generator: tables (positions, draws, patterns, 2).
Sampler: TypeAlias = Callable[[Array, int, np.random.Generator], Array]


@dataclass(frozen=True)
class Fit:
    """An estimate of the joint table with its uncertainty: a covariance, or else completed tables."""

    table: Array  # (..., patterns, 2) probabilities
    covariance: Array | None = None  # (..., 2 * patterns, 2 * patterns), of the flattened table
    completed: Array | None = None  # (..., m, patterns, 2) counts; m is 1 for data that were complete
    samplers: Mapping[str, Sampler] = field(default_factory=dict)  # by the name of the interval that each serves
    counts: Array | None = None  # (..., strata, patterns, 3), if each stratum was estimated on its own
    notes: tuple[Note, ...] = ()
    diagnostics: Any = None
    odds: Array | float = 1.0  # of disease among the unverified, relative to the verified, by pattern

    @classmethod
    def imputed(cls, completed: Array, notes: Iterable[Note] = ()) -> "Fit":
        return cls(proportions(completed.mean(axis=-3)), completed=completed, notes=tuple(notes))

    @property
    def unknown(self) -> Array:
        """``(..., patterns)``: where the table's split into diseased and healthy is only a placeholder."""
        if self.counts is None:
            return np.zeros(self.table.shape[:-1], dtype=bool)
        return np.asarray(nobody_verified(self.counts).any(axis=-2))

    @property
    def screen_positive(self) -> bool:
        """Whether there are several tests, and only those negative on all of them are of unknown status."""
        return self.unknown.shape[-1] > 2 and bool(self.unknown[..., -1].all() and not self.unknown[..., :-1].any())


class Method:
    """A way to estimate the joint table. Those without a model need only `_estimate`."""

    _name: ClassVar[str]
    _example: ClassVar[str] = "pv.ML(model={formula})"

    @property
    def _saturated(self) -> bool:
        """Whether the counts by stratum are all that the method needs."""
        return True

    @property
    def _default_interval(self) -> str:
        """ "jeffreys", or "normal" for the symmetric interval on each measure's natural scale."""
        return "normal"

    @property
    def _tables(self) -> int:
        """How many tables a fit by strata holds for each study."""
        return 1

    @property
    def _odds(self) -> Odds:
        return 1.0

    @property
    def _assumption(self) -> str | None:
        """What the method assumes in place of missing at random."""
        return describe_odds(self._odds)

    def _describe(self) -> str:
        """The method in a phrase, for summaries and methods paragraphs."""
        raise NotImplementedError

    def _estimate(self, counts: Array, rng: np.random.Generator) -> Fit:
        """Fit counts of shape ``(..., strata, patterns, 3)`` in which every cell with patients has some verified."""
        raise NotImplementedError

    def _fit_counts(self, counts: Array, rng: np.random.Generator) -> Fit:
        odds = by_pattern(self._odds, counts.shape[-2])
        fit = self._estimate(with_placeholders(counts), rng)
        return replace(fit, counts=counts, odds=odds, samplers=self._samplers(counts, odds))

    def _samplers(self, counts: Array, odds: Array | float = 1.0) -> dict[str, Sampler]:
        """Every estimator by strata has the same posterior and, as m grows, nearly the same estimate to bootstrap."""
        return {
            "jeffreys": sampler(with_placeholders(counts), posterior_tables, odds=odds),
            "bootstrap": sampler(counts, resample_patients, estimate=partial(expected_table, odds=odds)),
        }

    def _fit(self, patients: Patients, rng: np.random.Generator, *, by_stratum: bool = False) -> Fit:
        """Fit a study. `by_stratum` makes the strata a leading batch axis."""
        patients = patients.analysed
        if not self._saturated and patients.has_unverified:
            return self._fit_model(patients, rng, by_stratum)
        if not self._saturated and not by_stratum:
            # With everyone verified a model has nothing to do, and the covariates do not matter.
            return self._fit_counts(patients.overall_counts[None], rng)
        counts = patients.require_strata(f"method={self._example}")
        return self._fit_counts(counts[:, None] if by_stratum else counts, rng)

    def _fit_model(self, patients: Patients, rng: np.random.Generator, by_stratum: bool) -> Fit:
        """Fit the analysed patients when the method is not saturated."""
        raise NotImplementedError


def sampler(counts: Array, draw: Callable[..., Array], **options: Any) -> Sampler:
    """A sampler from ``draw(counts, draws, rng, **options)``, where those counts have one batch axis."""
    return partial(_sample, counts.reshape(-1, *counts.shape[-3:]), draw, options)


def _sample(
    counts: Array,
    draw: Callable[..., Array],
    options: dict[str, Any],
    index: Array,
    draws: int,
    rng: np.random.Generator,
) -> Array:
    return draw(counts[index], draws, rng, **options)


def proportions(table: Array) -> Array:
    with np.errstate(invalid="ignore"):
        return table / table.sum(axis=(-2, -1), keepdims=True)
