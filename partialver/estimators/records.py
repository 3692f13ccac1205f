"""Patients grouped by their tests and covariates: the form that models are fitted to."""

import warnings
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from partialver.arguments import Array, suggestion
from partialver.data.patients import Patients
from partialver.errors import DataError, Note, listing
from partialver.inference.learners import is_classifier
from partialver.measures import pattern_names

_MOST_EXPANDED = 20_000_000


@dataclass(frozen=True)
class Records:
    """One row for each combination of values, in sorted order, so that nothing depends on the order of the input."""

    patients: Patients
    frame: pd.DataFrame  # the tests as 0/1, and the covariates
    counts: Array  # (rows, 3): diseased, healthy, unverified
    origin: Array  # (rows,): the position in `patients` of one patient of each row
    designs: dict[str, Array] = field(default_factory=dict)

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
        row, status = np.divmod(self.spread(self.counts.ravel()), 3)
        return Records(self.patients, self.frame.iloc[row], np.eye(3)[status], self.origin[row])

    @staticmethod
    def spread(counts: Array) -> Array:
        """Each position, repeated as often as its count."""
        if counts.sum() > _MOST_EXPANDED:
            raise DataError(f"This model needs one row for each patient, and the limit is {_MOST_EXPANDED:,} rows.")
        return np.repeat(np.arange(len(counts)), counts.astype(np.int64))

    def features(self) -> Array:
        """Numeric columns for a classifier, with one indicator for each level of a categorical covariate."""
        return pd.get_dummies(self.frame[sorted(self.frame, key=str)]).to_numpy(dtype=float)

    def design(self, formula: str) -> Array:
        if formula not in self.designs:
            self.designs[formula] = design_matrix(formula, self.frame, self.counts.sum(axis=1)).to_numpy(dtype=float)
        return self.designs[formula]

    def omissions(self, formula: Any) -> list[Note]:
        """A warning if a formula for the disease leaves out a test."""
        used = variables(formula, self.frame) if isinstance(formula, str) else self.patients.tests
        absent = [test for test in self.patients.tests if test not in used]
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


def check_model(argument: str, model: Any) -> None:
    if model is None or is_classifier(model):
        return
    if not isinstance(model, str) or not model.strip():
        raise DataError(
            f"{argument} must be the right-hand side of a formula, such as 'scan + age', or a scikit-learn "
            f"classifier that has predict_proba; got {model!r}."
        )
    if "~" in model.strip().lstrip("~"):
        raise DataError(f"{argument} takes only the right-hand side of a formula: {model.partition('~')[2].strip()!r}.")


def describe_model(event: str, model: Any) -> str:
    if model is None:
        return ""
    return (
        f", {event} modelled by {f'logistic regression on {model}' if isinstance(model, str) else type(model).__name__}"
    )


def variables(formula: str, frame: pd.DataFrame) -> set[str]:
    """The columns that a formula uses."""
    design = design_matrix(formula, frame)
    return {str(name) for name in design.model_spec.variables_by_source.get("data", ())}


def design_matrix(formula: str, frame: pd.DataFrame, repeats: Array | None = None) -> pd.DataFrame:
    """The columns of a formula. `repeats` is how many patients each row stands for."""
    import formulaic

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            design = formulaic.model_matrix(formula, frame, context={}, na_action="raise")
            if repeats is not None and design.model_spec.transform_state and (repeats != 1).any():
                # A spline's knots are quantiles over the patients, not over the distinct rows.
                everyone = formulaic.model_matrix(formula, frame.iloc[Records.spread(repeats)], context={})
                design = everyone.model_spec.get_model_matrix(frame)
    except (formulaic.errors.FormulaicError, ValueError, SyntaxError) as error:
        cause = str(error).splitlines()[0]
        hint = "".join(suggestion(word, frame) for word in cause.split("`")[1:2] if word not in frame)
        raise DataError(
            f"Cannot use the formula {formula!r}: {cause}{hint} It may use {listing(map(repr, frame), 20)}; "
            "name any other column in the study's covariates, and put a name with spaces in `backticks`."
        ) from error
    if not isinstance(design, pd.DataFrame) or not design.shape[1] or not np.isfinite(design.to_numpy(float)).all():
        raise DataError(f"The formula {formula!r} must give one set of columns, all with finite values.")
    return design
