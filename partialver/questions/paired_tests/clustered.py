"""Obuchowski's (1998) test for paired proportions in clusters, from the influences of any fit."""

from dataclasses import dataclass, replace

import numpy as np

from partialver.arguments import Array
from partialver.data.patients import Patients
from partialver.fitting.fit import Fit
from partialver.inference.joint import Test, wald
from partialver.measures import positives


@dataclass(frozen=True)
class _Discordance:
    """As a `Quantity`: the first test's positives less the second's, among the diseased and among the healthy.

    Under the hypothesis each cluster's sum has mean zero, so its square is not centred, as in McNemar's test.
    """

    signs: Array  # (patterns,)
    logged = np.array(False)

    def values(self, masses: Array) -> Array:
        return self.signs @ masses

    def gradient(self, masses: Array) -> Array:
        return np.broadcast_to(np.eye(2)[:, None, :] * self.signs[:, None], (*masses.shape[:-2], 2, *masses.shape[-2:]))


def obuchowski(patients: Patients, fit: Fit, pair: tuple[int, int]) -> dict[str, Test]:
    """By hypothesis. Imputations are pooled by D1."""
    positive = positives(patients.patterns).astype(float)
    moments = fit.uncertainty.moments(_Discordance(positive[:, pair[0]] - positive[:, pair[1]]), fit.masses)
    within = moments.within
    if not patients.has_unverified:  # The factor G/(G - 1) then counts only the clusters with a row of that status.
        assert patients.cluster is not None
        each = np.array([len(np.unique(patients.cluster[patients.status == status])) for status in (0, 1)])
        scale = np.sqrt(each / np.where(each > 1, each - 1, np.nan) * (1 - 1 / patients.clusters))
        within = within * np.outer(scale, scale)
    moments = replace(moments, within=within, df=np.inf)
    hypotheses = {"sensitivity": [0], "specificity": [1], "both": [0, 1]}
    return {name: wald(moments.take(np.array(statuses))) for name, statuses in hypotheses.items()}
