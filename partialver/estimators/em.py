"""EM estimates with the SEM covariance."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from partialver.arguments import Array, positive_number, whole_number
from partialver.data.patients import Patients, nobody_verified
from partialver.errors import Note, listing
from partialver.estimators.base import Fit, Method
from partialver.estimators.em_steps import iterate
from partialver.estimators.parameters import parameter_names
from partialver.estimators.sem import supplement
from partialver.inference.delta import diagonal


@dataclass(frozen=True, eq=False)
class EMDiagnostics:
    """The workings of EM and SEM. Matrices have shape ``(strata, parameters, parameters)``.

    Attributes
    ----------
    iterations : int
    converged : bool
    log_likelihood : array
        After each iteration, given the strata.
    dm : array
        The diagonal blocks of DM, which is zero between strata. NaN where a stratum's parameters are undefined.
    complete_covariance, covariance : array
        Of the parameters: had every patient been verified, and as observed.
    asymmetry : float
        The largest difference between the SEM covariance and its transpose, a measure of numerical error.
    """

    iterations: int
    converged: bool
    log_likelihood: Array
    dm: Array
    complete_covariance: Array
    covariance: Array
    asymmetry: float
    _theta: Array
    _names: list[str]
    _strata: list[str]

    @property
    def increase(self) -> Array:
        """The part of the covariance that is due to the unverified."""
        return self.covariance - self.complete_covariance

    def parameters(self) -> pd.DataFrame:
        """Columns ``stratum, parameter, estimate, se``."""
        frame = pd.MultiIndex.from_product([self._strata, self._names], names=["stratum", "parameter"]).to_frame(False)
        variance = diagonal(self.covariance).ravel()
        return frame.assign(estimate=self._theta.ravel(), se=np.sqrt(np.where(variance < 1e-15, 0, variance)))

    def __repr__(self) -> str:
        state = "converged" if self.converged else "did not converge"
        return f"EM {state} in {self.iterations} iterations.\n{self.parameters().to_string(index=False)}"


@dataclass(frozen=True)
class EM(Method):
    """The EM algorithm, with the covariance by supplemented EM. See the result's ``diagnostics``.

    Parameters
    ----------
    tol : float
        Stop when each cell's probability of disease is within this distance of its limit.
    max_iter : int
        The most iterations. Stopping there gives a warning.
    """

    tol: float = 1e-10
    max_iter: int = 1000

    _name = "em"

    def __post_init__(self) -> None:
        positive_number("tol", self.tol)
        object.__setattr__(self, "max_iter", whole_number("max_iter", self.max_iter, 1, 10**6))

    def _describe(self) -> str:
        return "the EM algorithm, with the SEM covariance"

    def _estimate(self, counts: Array, rng: np.random.Generator) -> Fit:
        patterns = counts.shape[-2]
        sizes = counts.sum(axis=(-2, -1))
        # An empty stratum, as simulation can draw, has no weight; any counts keep its arithmetic finite.
        strata = np.where(sizes[..., None, None] > 0, counts, [1.0, 1, 0]).reshape(-1, patterns, 3)
        run = iterate(strata, self.tol, self.max_iter)
        sem = supplement(run.table, strata)

        n = sizes.sum(axis=-1)[..., None, None]
        share = sizes[..., None] / n
        tables = run.table.reshape(*sizes.shape, -1)
        table = (share * tables).sum(axis=-2, keepdims=True)
        within = (share[..., None] ** 2 * sem.table_covariance.reshape(*tables.shape, -1)).sum(axis=-3)
        between = (share * (tables - table)).mT @ (tables - table) / n
        possible = table > 0
        covariance = (within + between) * possible * possible.mT

        gap = abs(sem.covariance - sem.covariance.mT)
        diagnostics = EMDiagnostics(
            len(run.log_likelihood),
            bool(run.converged.all()),
            run.log_likelihood.sum(axis=-1),
            sem.dm,
            sem.complete_covariance,
            (sem.covariance + sem.covariance.mT) / 2,
            float(gap[np.isfinite(gap)].max(initial=0)),
            sem.theta,
            parameter_names(patterns),
            [],
        )
        text = f"EM did not converge in {self.max_iter} iterations, so these are not the estimates. Raise max_iter."
        notes = () if diagnostics.converged else (Note(text, True),)
        table = table.reshape(*sizes.shape[:-1], patterns, 2)
        return Fit(table, covariance, notes=notes, diagnostics=diagnostics)

    def _fit(self, patients: Patients, rng: np.random.Generator, *, by_stratum: bool = False) -> Fit:
        fit = super()._fit(patients, rng, by_stratum=by_stratum)
        patients = patients.analysed
        names = [name or "all" for name in patients.stratum_names]
        found = replace(fit.diagnostics, _strata=names)
        unknown = nobody_verified(patients.counts).any(axis=-1)
        irregular = np.isnan(found.dm).any(axis=(-2, -1)) & ~unknown
        for values in (found._theta, found.dm, found.complete_covariance, found.covariance):
            values[unknown] = np.nan
            values.flags.writeable = False
        text = (
            f"The kappas do not determine the table in some strata ({listing(np.array(names)[irregular])}), so EM and "
            "SEM worked in cell probabilities there. The overall result is not affected."
        )
        return replace(fit, diagnostics=found, notes=(*fit.notes, *[Note(text)] * int(irregular.any())))
