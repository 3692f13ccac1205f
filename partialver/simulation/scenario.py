"""`Scenario`: a population whose true values are known."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from partialver.analysis.question import Question
from partialver.arguments import MAX_PATIENTS, Array, Seed, entropy, several, stream, whole_number
from partialver.data.frequency_frame import default_test_names
from partialver.data.patients import UNVERIFIED, Patients
from partialver.data.study import Study
from partialver.errors import DataError
from partialver.estimators.base import Method
from partialver.simulation import population
from partialver.simulation.hiding import blanked, with_chances


class Scenario:
    """A population of patients, and a rule for who among them is verified.

    Give the tests' accuracy in one of three ways. Each of those arguments is a number for one test, a list with one
    number for each test, or an array of shape (strata, tests).

    Parameters
    ----------
    sensitivity, specificity : float or array
    kappa0, kappa1 : float or array
        Kappa at c = 0 and at c = 1.
    average_kappa_confirmatory, average_kappa_screening : float or array
    prevalence : float, or one for each stratum
    verification : float, or array of shape (patterns,) or (strata, patterns)
        The probability of being verified.
    verification_diseased : float or array, optional
        Another probability for the diseased, which makes verification not at random.
    vacek : pair, or one pair for each stratum, optional
        The covariance of any two tests among the diseased and among the healthy (Vacek 1985). The default is 0.
    berry : pair, or one pair for each stratum, optional
        Instead, the factor by which both being positive is likelier than under independence (Berry et al. 2002).
    strata : list of float, optional
        Each stratum's share of the patients. The default is equal shares.
    tests : list of str, optional
    name : str, optional
        The label in the results of `simulate`.

    Examples
    --------
    >>> import partialver as pv
    >>> scenario = pv.Scenario(sensitivity=0.8, specificity=0.9, prevalence=0.2, verification=[0.9, 0.1])
    >>> scenario.truth(measures="ppv")["truth"].round(3).item()
    0.667
    >>> scenario.draw(500).n
    500
    """

    def __init__(
        self,
        *,
        sensitivity: ArrayLike | None = None,
        specificity: ArrayLike | None = None,
        prevalence: ArrayLike,
        verification: ArrayLike = 1.0,
        kappa0: ArrayLike | None = None,
        kappa1: ArrayLike | None = None,
        average_kappa_confirmatory: ArrayLike | None = None,
        average_kappa_screening: ArrayLike | None = None,
        verification_diseased: ArrayLike | None = None,
        vacek: ArrayLike | None = None,
        berry: ArrayLike | None = None,
        strata: ArrayLike | None = None,
        tests: str | Sequence[str] | None = None,
        name: str | None = None,
    ) -> None:
        given: dict[str, Any] = {key: value for key, value in locals().items() if key != "self" and value is not None}
        self._given = given
        self._joint, self._chance = population.build({k: v for k, v in given.items() if k not in ("tests", "name")})
        number = self._joint.shape[1].bit_length() - 1
        self._tests = tuple(several(tests) or default_test_names(number))
        if len(self._tests) != number or len(set(self._tests)) != number:
            raise DataError(f"tests must be {number} different names; got {tests!r}.")

    @staticmethod
    def from_study(
        study: Study, *, verification: Any, verification_diseased: Any = None, name: str | None = None
    ) -> "Scenario":
        """A population of a fully verified study's own patients, whose estimates are then the true values.

        Each sample draws patients with replacement, and hides the gold standard as `hide_verification` does.
        """
        return _Resampled(*with_chances(study, verification, verification_diseased), name)

    @property
    def name(self) -> str | None:
        return self._given.get("name")

    @property
    def tests(self) -> tuple[str, ...]:
        """The names of the tests."""
        return self._tests

    @property
    def probabilities(self) -> Array:
        """Of being verified diseased, verified healthy and unverified: shape ``(strata, patterns, 3)``."""
        unverified = (self._joint * (1 - self._chance)).sum(axis=-1, keepdims=True)
        return np.concatenate([self._joint * self._chance, unverified], axis=-1)

    def truth(
        self,
        *,
        measures: str | Sequence[str] | None = None,
        c: float | Sequence[float] = 0.5,
        contrast: str | None = None,
    ) -> pd.DataFrame:
        """The true measures of each test or, with a `contrast`, of each pair: ``test, measure, c, truth``."""
        question = Question.ask(len(self.tests), measures, c, contrast)
        rows = [(", ".join(self.tests[i] for i in row.tests), row.measure, row.c) for row in question.rows]
        return pd.DataFrame(rows, columns=["test", "measure", "c"]).assign(truth=self._true_values(question))

    def draw(self, n: int, *, rng: Seed = 0) -> Study:
        """A random study of n patients. Strata are the levels 1, 2, ... of a covariate named ``stratum``."""
        generator = stream(entropy(rng))
        return self._study(self._counts(whole_number("n", n, 1, MAX_PATIENTS), 1, generator)[0], generator)

    def _true_values(self, question: Question) -> Array:
        with np.errstate(all="ignore"):
            return question.values(self._joint.sum(axis=0))

    def _counts(self, n: int, replicates: int, rng: np.random.Generator) -> Array:
        probabilities = self.probabilities
        return rng.multinomial(n, probabilities.ravel(), replicates).reshape(replicates, *probabilities.shape)

    def _is_stratified(self, method: Method) -> bool:
        """Whether the counts by stratum hold all that a saturated method would use."""
        return True

    def _study(self, counts: Array, rng: np.random.Generator) -> Study:
        diseased, healthy, unverified = np.moveaxis(counts, -1, 0)
        return Study.from_counts(diseased=diseased, healthy=healthy, unverified=unverified, tests=self.tests)

    def _require_missing_at_random(self) -> None:
        if (abs(self._chance[..., 0] - self._chance[..., 1]) * (self._joint > 0).all(axis=-1) > 1e-12).any():
            raise DataError(
                "This scenario's verification depends on the disease, so the estimate is biased at any size. "
                "Leave out verification_diseased, or study it with pv.simulate."
            )

    def __repr__(self) -> str:
        return f"Scenario({', '.join(f'{key}={np.asarray(value).tolist()!r}' for key, value in self._given.items())})"


class _Resampled(Scenario):
    def __init__(self, patients: Patients, chance: Array, name: str | None) -> None:
        self._patients, self._tests, self._given = patients, patients.tests, {"name": name}
        stratum = 0 if patients.continuous else patients.strata[0].astype(np.intp)
        self._cell, self._row_chance = stratum * patients.patterns + patients.pattern, chance
        shape = (int(np.max(stratum)) + 1, patients.patterns, 2)
        everyone, verified = (
            np.bincount(2 * self._cell + patients.status, x, math.prod(shape)).reshape(shape) for x in (None, chance)
        )
        self._joint, self._chance = everyone / everyone.sum(), verified / np.maximum(everyone, 1)

    def _is_stratified(self, method: Method) -> bool:
        return not self._patients.continuous or method._name == "naive"

    def _study(self, counts: Array, rng: np.random.Generator) -> Study:
        """Given how many are in each cell and status, draw which patients they are."""
        rows, hidden = [], []
        for (cell, status), number in np.ndenumerate(counts.reshape(-1, 3)):
            if number:
                weight = (self._cell == cell) * (
                    1 - self._row_chance
                    if status == UNVERIFIED
                    else self._row_chance * (self._patients.status == status)
                )
                rows.append(rng.choice(len(weight), number, p=weight / weight.sum()))
                hidden.append(np.full(number, status == UNVERIFIED))
        return blanked(self._patients.take(np.concatenate(rows)), np.concatenate(hidden))

    def __repr__(self) -> str:
        return f"Scenario.from_study(<{self._patients.total():,} patients>)"
