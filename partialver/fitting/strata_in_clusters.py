"""Give a fit by strata the uncertainty of clustered rows. Its masses stay as they are."""

from dataclasses import replace
from functools import partial

import numpy as np

from partialver.arguments import Array
from partialver.data.patients import Patients
from partialver.fitting.begg_greenes import influences
from partialver.fitting.bootstrap import estimates_from
from partialver.fitting.cells import expected_table, with_placeholders
from partialver.fitting.clusters import Clusters
from partialver.fitting.fit import Fit
from partialver.fitting.uncertainty import Drawn

_BLOCK = 2_000_000


def in_clusters(patients: Patients, counts: Array, odds: Array | float) -> Fit:
    """The likelihood fit to `counts`, which are the patients' overall, by stratum, or by stratum as a batch."""
    assert patients.cluster is not None
    kind = patients.pattern * np.intp(3) + patients.status
    stratum = patients.strata[0].astype(np.intp) if counts.size > 3 * patients.patterns else None
    flat = kind if stratum is None else stratum * 3 * patients.patterns + kind
    whole = Clusters(patients.cluster, flat, patients.weight)
    clusters = replace(whole, kind=kind, stratum=stratum) if counts.ndim > 3 else whole
    filled = with_placeholders(counts)
    bootstrap = Drawn(partial(_resample, whole, counts, odds), partial(expected_table, filled, odds))
    form = replace(influences(filled, odds), clusters=clusters)
    return Fit(expected_table(filled, odds), form, drawn={"bootstrap": bootstrap}, cells=counts)


def _resample(
    clusters: Clusters, counts: Array, odds: Array | float, index: Array, draws: int, rng: np.random.Generator
) -> Array:
    from scipy.sparse import csr_array

    size = np.ones(len(clusters.kind)) if clusters.size is None else clusters.size
    table = csr_array((size, (clusters.cluster, clusters.kind)), (len(clusters.sizes), counts.size))
    counts = counts.reshape(-1, *counts.shape[-3:])
    chance, step, masses = (clusters.sizes > 0) / clusters.number, max(1, _BLOCK // max(table.shape)), []
    for start in range(0, draws, step):
        samples = rng.multinomial(clusters.number, chance, min(step, draws - start)) @ table
        samples = samples.reshape(-1, *counts.shape).swapaxes(0, 1)
        masses.append(estimates_from(samples[index], counts[index], partial(expected_table, odds=odds)))
    return np.concatenate(masses, axis=1)
