"""Patients grouped by their tests and covariates: the form that models are fitted to."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from partialver.arguments import Array, spread
from partialver.data.grouping import distinct_rows
from partialver.data.patients import Patients
from partialver.errors import DataError, listing
from partialver.fitting.formulas import Design, design_matrix
from partialver.inference.learners import columns_named_by
from partialver.measures import pattern_names


@dataclass(frozen=True)
class Records:
    """One row for each combination of values, in sorted order, so that nothing depends on the order of the input."""

    patients: Patients
    frame: pd.DataFrame  # the tests as 0/1, and the covariates
    counts: Array  # (rows, 3): diseased, healthy, unverified
    origin: Array  # (rows,): the position in `patients` of one patient of each row
    by_stratum: bool = False  # whether each stratum gets masses of its own
    designs: dict[str, Design] = field(default_factory=dict)

    @classmethod
    def of(cls, patients: Patients, by_stratum: bool = False, also_by: Array | None = None) -> "Records":
        if by_stratum and patients.continuous:
            raise DataError(f"There are no strata, since {patients.continuous[0]!r} is continuous.")
        tests = dict(zip(patients.tests, patients.results.astype(np.int64), strict=True))
        frame = pd.DataFrame(tests | dict(patients.covariates.items()), copy=False)
        keys = [x.cat.codes if x.dtype == "category" else x for x in (frame[name] for name in sorted(frame, key=str))]
        keys = [patients.profile] * patients.by_score + keys + [x for x in (also_by, patients.cluster) if x is not None]
        row, origin = distinct_rows(map(np.asarray, keys))
        counts = np.bincount(row * 3 + patients.status, patients.weights, 3 * len(origin)).reshape(-1, 3)
        return cls(patients, frame.iloc[origin].reset_index(drop=True), counts, origin, by_stratum)

    @cached_property
    def profile(self) -> Array:
        return self.patients.profile[self.origin].astype(np.intp)

    @cached_property
    def pattern(self) -> Array:
        return self.patients.pattern[self.origin].astype(np.intp)

    @cached_property
    def cluster(self) -> Array | None:
        """No group spans two clusters."""
        return None if self.patients.cluster is None else self.patients.cluster[self.origin]

    @property
    def verified(self) -> Array:
        return self.counts[:, 0] + self.counts[:, 1]

    @property
    def batch(self) -> tuple[int, ...]:
        """The leading shape of the masses."""
        return (len(self.patients.strata[1]),) if self.by_stratum else ()

    @property
    def inside(self) -> Array | None:
        """``(strata, groups)``: which groups are in each stratum, if they are estimated apart."""
        return np.arange(*self.batch)[:, None] == self.patients.strata[0][self.origin] if self.by_stratum else None

    def total(self, values: Array) -> Array:
        """Sum ``(groups, columns)`` into ``(..., profiles, columns)``."""
        profiles = self.patients.profiles
        cell = self.profile + self.patients.strata[0][self.origin] * profiles if self.by_stratum else self.profile
        sums = [np.bincount(cell, column, profiles * math.prod(self.batch)) for column in values.T]
        return np.stack(sums, axis=-1).reshape(*self.batch, profiles, -1)

    def verified_by_profile(self) -> Array:
        return self.total(self.verified[:, None])[..., 0]

    def resampled(self, rng: np.random.Generator) -> "Records":
        """A bootstrap sample of all the patients, verified or not; or of the clusters."""
        if self.cluster is not None:
            number = self.patients.clusters
            return replace(
                self, counts=self.counts * rng.multinomial(number, np.full(number, 1 / number))[self.cluster, None]
            )
        n = self.counts.sum()
        return replace(self, counts=rng.multinomial(int(n), self.counts.ravel() / n).reshape(-1, 3).astype(float))

    def one_row_each(self) -> "Records":
        """The same patients ungrouped, as classifiers need them."""
        row, status = np.divmod(spread(self.counts.ravel()), 3)
        return Records(self.patients, self.frame.iloc[row], np.eye(3)[status], self.origin[row], self.by_stratum)

    def features(self, classifier: Any) -> pd.DataFrame:
        """Named columns of numbers. A category becomes an indicator for each level, unless the classifier names it."""
        frame = self.frame[sorted(self.frame, key=str)].rename(columns=str)
        named = columns_named_by(classifier)
        categories = [name for name in frame.select_dtypes("category") if name not in named]
        frame = pd.get_dummies(frame, columns=categories).reset_index(drop=True)
        return frame.astype(dict.fromkeys(frame.select_dtypes(exclude="category"), float))

    def design(self, formula: str) -> Design:
        if formula not in self.designs:
            self.designs[formula] = design_matrix(formula, self.frame, self.counts.sum(axis=1))
        return self.designs[formula]

    def patterns_unverified(self) -> str:
        """The patterns of test results that have patients but nobody verified, in words; empty if there are none."""
        counts = self.patients.overall_counts
        names = np.array(pattern_names(len(counts)))[(counts[:, :2].sum(axis=1) == 0) & (counts[:, 2] > 0)]
        return f"{listing(names)} on {listing(self.patients.tests)}" if len(names) else ""
