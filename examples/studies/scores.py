"""Bias and coverage of the default analysis of skewed markers, on data drawn without the library's simulator.

Usage: python scores.py [replicates] [seed]
"""

import sys
import warnings
from itertools import product

import common
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import special, stats

import partialver as pv

SEED = int(sys.argv[2]) if len(sys.argv) > 2 else 2027
SETTINGS = list(product([200, 1000], [0.08, 0.3], [0.75, 0.9]))


def setting(number, replicates):
    n, prevalence, area = SETTINGS[number]
    rng = np.random.default_rng([SEED, number])
    spread, slope, steps = rng.uniform(0.8, 1.4), rng.uniform(0.7, 1.3), rng.random() < 0.4
    shift = special.ndtri(area) * np.hypot(1, spread)
    # A second marker, which is the first with noise added and did not drive referral.
    truth = [
        area,
        area - special.ndtr(shift / np.sqrt(3 + spread**2)),
        *stats.norm.sf([0.8, special.ndtri(0.85)], shift, spread),
    ]
    found = []
    for _ in range(replicates):
        ill = rng.random(n) < prevalence
        z = rng.normal(ill * shift, np.where(ill, spread, 1))
        chance = np.where(z > 0.8, 0.9, 0.2) if steps else special.expit(-0.6 + slope * z)
        gold = np.where(rng.random(n) < chance, ill, np.nan)
        data = pd.DataFrame({"marker": np.exp(z), "noisy": z + rng.normal(size=n), "gold": gold})
        with warnings.catch_warnings(action="ignore"):
            try:
                curve = pv.roc(pv.Study(data, scores=["marker", "noisy"], disease="gold"), draws=1000, rng=rng)
            except pv.DataError:
                continue
            at = [{"threshold": {"marker": np.exp(0.8)}}, {"specificity": {"marker": 0.85}}]
            rows = [curve.to_frame(), curve.compare(), *(curve.at(**x, measures="sensitivity") for x in at)]
        found.append([x[["estimate", "se", "low", "high"]].to_numpy()[0] for x in rows])
    estimate, se, low, high = np.moveaxis(np.array(found), -1, 0)
    wald = (abs(estimate - truth) <= 1.96 * se).mean(axis=0)[0]
    length = np.median(high - low, axis=0)[0] / np.ptp(np.quantile(estimate[:, 0], [0.025, 0.975]))
    covered = ((low <= truth) & (truth <= high)).mean(axis=0)
    return n, prevalence, area, estimate[:, 0].mean() - area, length, wald, *covered, replicates - len(found)


if __name__ == "__main__":
    runs = Parallel(-1)(delayed(setting)(i, common.replicates(600)) for i in range(len(SETTINGS)))
    columns = [
        "n",
        "prevalence",
        "area",
        "bias",
        "length",
        "wald",
        "default",
        "difference",
        "at cut",
        "at 85%",
        "refused",
    ]
    common.show("Scores", pd.DataFrame(runs, columns=columns))
