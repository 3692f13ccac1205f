"""Patients grouped by their tests and covariates: the form that models are fitted to."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from partialver.arguments import Array, spread
from partialver.data.patients import Patients
from partialver.errors import Note, listing
from partialver.estimators.formulas import Design, design_matrix
from partialver.inference.learners import columns_named_by
from partialver.measures import pattern_names


@dataclass(frozen=True)
class Records:
    """One row for each combination of values, in sorted order, so that nothing depends on the order of the input."""

    patients: Patients
    frame: pd.DataFrame  # the tests as 0/1, and the covariates
    counts: Array  # (rows, 3): diseased, healthy, unverified
    origin: Array  # (rows,): the position in `patients` of one patient of each row
    designs: dict[str, Design] = field(default_factory=dict)

    @classmethod
    def of(cls, patients: Patients, also_by: Array | None = None) -> "Records":
        tests = pd.DataFrame(dict(zip(patients.tests, patients.results.astype(np.int64), strict=True)))
        frame = pd.concat([tests, patients.covariates], axis=1)
        keys = [frame[name] for name in sorted(frame, key=str)] + ([] if also_by is None else [also_by])
        row = frame.groupby(keys, observed=True, sort=True).ngroup().to_numpy()
        origin = np.unique(row, return_index=True)[1]
        counts = np.bincount(row * 3 + patients.status, patients.weights, 3 * len(origin)).reshape(-1, 3)
        return cls(patients, frame.iloc[origin].reset_index(drop=True), counts, origin)

    @property
    def pattern(self) -> Array:
        return self.patients.pattern[self.origin].astype(np.intp)

    @property
    def verified(self) -> Array:
        return self.counts[:, 0] + self.counts[:, 1]

    def resampled(self, rng: np.random.Generator) -> "Records":
        """A bootstrap sample of all the patients, verified or not."""
        n = self.counts.sum()
        return replace(self, counts=rng.multinomial(int(n), self.counts.ravel() / n).reshape(-1, 3).astype(float))

    def one_row_each(self) -> "Records":
        """The same patients ungrouped, as classifiers need them."""
        row, status = np.divmod(spread(self.counts.ravel()), 3)
        return Records(self.patients, self.frame.iloc[row], np.eye(3)[status], self.origin[row])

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

    def omissions(self, formula: Any) -> list[Note]:
        """A warning if a formula for the disease leaves out a test."""
        used = self.design(formula).columns if isinstance(formula, str) else map(str, self.patients.tests)
        absent = sorted(set(map(str, self.patients.tests)) - set(used))
        text = (
            f"The model {formula!r} leaves out {listing(map(repr, absent))}. Among the unverified that makes the test "
            "unrelated to the disease, which biases its accuracy toward chance. Add it to the model."
        )
        return [Note(text, True)] if absent else []

    def patterns_unverified(self) -> str:
        """The patterns of test results that have patients but nobody verified, in words; empty if there are none."""
        counts = self.patients.overall_counts
        names = np.array(pattern_names(len(counts)))[(counts[:, :2].sum(axis=1) == 0) & (counts[:, 2] > 0)]
        return f"{listing(names)} on {listing(self.patients.tests)}" if len(names) else ""

    def extrapolation(self) -> list[Note]:
        nobody = self.patterns_unverified()
        text = (
            f"Nobody with {nobody} is verified. Their disease rate is the model's extrapolation, which the data cannot "
            "check; see pv.bounds(study)."
        )
        return [Note(text, True)] if nobody else []
