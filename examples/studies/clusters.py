"""Coverage with clustered rows, on data drawn without the library's simulator.

Usage: python clusters.py [replicates] [seed]
"""

import sys
import warnings
from itertools import product

import common
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import special

import partialver as pv

SEED = int(sys.argv[2]) if len(sys.argv) > 2 else 2027
SETTINGS = list(product([15, 30, 100], ["everyone", "by row", "by cluster"], [0.3, 0.6]))
RATES = ["sensitivity", "specificity"]


def setting(number, replicates):
    clusters, verification, correlation = SETTINGS[number]
    rng = np.random.default_rng([SEED, number])
    prevalence, rates = rng.uniform(0.2, 0.5), rng.uniform([[0.7], [0.7]], 0.92, (2, 2))
    truth, found = np.r_[rates.T.ravel(), rates[:, 0] - rates[:, 1]], []
    for _ in range(replicates):
        cluster = np.arange(clusters).repeat(np.minimum(rng.geometric(0.25, clusters), 12))

        def uniform(share, cluster=cluster):
            shared = rng.normal(size=clusters)[cluster]
            return special.ndtr(share**0.5 * shared + (1 - share) ** 0.5 * rng.normal(size=len(cluster)))

        ill = uniform(correlation) < prevalence
        a, b = (ill == (uniform(correlation) < np.where(ill, *rates[:, test])) for test in (0, 1))
        chance = 1 if verification == "everyone" else np.where(a | b, 0.9, 0.4)
        gold = np.where(uniform(verification == "by cluster") < chance, ill, np.nan)
        data, rows = pd.DataFrame({"a": a, "b": b, "gold": gold, "id": cluster}), []
        with warnings.catch_warnings(action="ignore"):
            try:
                for roles in ({"cluster": "id"}, {}):
                    study = pv.Study(data, tests=["a", "b"], disease="gold", **roles)
                    frames = [
                        ask(study, measures=RATES, draws=1000, rng=rng).to_frame() for ask in (pv.accuracy, pv.compare)
                    ]
                    rows.append(np.concatenate([x[["estimate", "low", "high"]].to_numpy() for x in frames]))
                found.append(rows)
            except pv.DataError:
                continue
    estimate, low, high = np.moveaxis(np.array(found), -1, 0)
    covered = ((low <= truth) & (truth <= high)).sum(axis=0) / np.isfinite(low).sum(axis=0)
    length = np.nanmedian(high - low, axis=0)[0] / np.ptp(
        np.nanquantile(estimate[:, 0], [0.025, 0.975], axis=0), axis=0
    )
    return (
        *SETTINGS[number],
        covered[0, :4].min(),
        covered[0, 4:].min(),
        covered[0].mean(),
        covered[1].min(),
        length.mean(),
    )


if __name__ == "__main__":
    runs = Parallel(-1)(delayed(setting)(i, common.replicates(1000)) for i in range(len(SETTINGS)))
    columns = ["clusters", "verified", "correlation", "lowest", "difference", "mean", "ignoring", "length"]
    common.show("Coverage", pd.DataFrame(runs, columns=columns))
