"""Coverage and length of the default interval with formulas, heavy weights and classifiers.

Usage: python coverage_models.py [replicates] [seed of the designs]
"""

import sys
import warnings

import common
import designs
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.ensemble import RandomForestClassifier

import partialver as pv

SEED = int(sys.argv[2]) if len(sys.argv) > 2 else 2027
FORMULAS = {"ml": pv.ML("t + x"), "ipw": pv.IPW("t + x"), "dr": pv.DoublyRobust("t + x", "t + x")}
FOREST = RandomForestClassifier(15)
FORESTS = {"dr": pv.DoublyRobust(FOREST, FOREST), "ipw": pv.IPW(FOREST)}
# Patients, the intercept of disease, the share of negatives verified, and the slope of verification on x.
SETTINGS = [
    ("small screening", 200, -2.8, 0.1, 0.5, FORMULAS),
    ("small screening", 500, -3.0, 0.15, 0.0, FORMULAS),
    ("clinic", 300, -0.7, 0.3, 0.6, FORMULAS),
    ("heavy weights", 1000, -1.0, 0.08, 1.3, FORMULAS),
    ("heavy weights", 1500, -1.8, 0.06, -0.8, FORMULAS),
    ("forests", 500, -0.8, 0.3, 0.5, FORESTS),
    ("forests, not linear", 500, -0.8, 0.3, 0.5, FORESTS),
    ("a forest alone, not linear", 500, -0.8, 0.3, 0.5, {"ml": pv.ML(FOREST), "mi": pv.MI(model=FOREST, m=20)}),
]


def setting(number, replicates):
    kind, n, intercept, negatives, slope, methods = SETTINGS[number]
    rng = np.random.default_rng([SEED, number])
    accuracy, found = rng.uniform([0.7, 0.75], 0.92), {name: [] for name in methods}
    heavy = dict.fromkeys(methods, 0)
    for _ in range(replicates // (4 if "alone" in kind else 2 if "forests" in kind else 1)):
        data, truth = designs.with_covariate(
            rng, n, intercept, *accuracy, negatives, slope, 0.6 * ("not linear" in kind)
        )
        with warnings.catch_warnings(action="always", record=True) as caught:
            study = pv.Study(data, tests="t", disease="d", covariates="x")
            for name, method in methods.items():
                caught.clear()
                try:
                    rows = pv.accuracy(study, method=method, measures=designs.MEASURES, draws=1000, rng=rng).to_frame()
                    found[name].append(rows[["estimate", "low", "high"]].to_numpy())
                except pv.DataError:
                    found[name].append(np.full((len(truth), 3), np.nan))
                heavy[name] += any("Extreme weights" in str(warning.message) for warning in caught)
    table = []
    for name, runs in found.items():
        estimate, low, high = np.moveaxis(np.array(runs), -1, 0)
        covered = ((low <= truth) & (truth <= high)).mean(axis=0)  # A sample with no interval counts as a miss.
        length = np.nanmedian(high - low, axis=0)[:2] / np.ptp(
            np.nanquantile(estimate[:, :2], [0.025, 0.975], axis=0), axis=0
        )
        table.append(
            (
                kind,
                n,
                name,
                covered.min(),
                designs.MEASURES[covered.argmin()],
                *covered[:2],
                *length,
                np.isnan(low).mean(),
                heavy[name] / len(runs),
            )
        )
    return table


if __name__ == "__main__":
    runs = Parallel(-1)(delayed(setting)(i, common.replicates(1000)) for i in reversed(range(len(SETTINGS))))
    columns = [
        "setting",
        "n",
        "method",
        "lowest",
        "for",
        "sensitivity",
        "specificity",
        "length se",
        "length sp",
        "none",
        "warned of weights",
    ]
    common.show("Coverage", pd.DataFrame([row for run in runs[::-1] for row in run], columns=columns))
