"""Bias and coverage of imputation when a test result or a covariate has gaps.

Usage: python gaps.py [replicates]
"""

import warnings

import common
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import special

import partialver as pv

TRUTH = np.array([0.8, 0.85])
# The column with gaps, the chance of a gap, and whether the gap was there at referral.
SETTINGS = {
    "test lost": ("scan", lambda d: 0.2, False),
    "test lost, more among the unverified": ("scan", lambda d: np.where(d.verified, 0.05, 0.35), False),
    "test never done": ("scan", lambda d: 0.2, True),
    "age group lost, more among negatives": ("old", lambda d: np.where(d.scan, 0.1, 0.4), False),
    "age lost, more among negatives": ("age", lambda d: np.where(d.scan, 0.1, 0.4), False),
    "age never recorded": ("age", lambda d: 0.25, True),
}


def patients(rng, column, chance, at_referral, n=2000):
    d = pd.DataFrame({"age": rng.normal(size=n)})
    d["old"] = 1.0 * (d.age > 0)
    risk = d.age if column == "age" else 2 * d.old - 1
    diseased = rng.random(n) < special.expit(-1.3 + 0.7 * risk)
    d["scan"] = 1.0 * (rng.random(n) < np.where(diseased, TRUTH[0], 1 - TRUTH[1]))
    unknown = at_referral and rng.random(n) < chance(d)
    seen_scan, seen_risk = (
        np.where(unknown & (column == "scan"), 0.3, d.scan),
        np.where(unknown & (column != "scan"), 0.3, risk),
    )
    d["verified"] = rng.random(n) < special.expit(-1.4 + 3.2 * seen_scan + 0.6 * seen_risk)
    d[column] = d[column].mask(unknown if at_referral else rng.random(n) < chance(d))
    return d.assign(biopsy=np.where(d.verified, diseased, np.nan)).drop(columns="verified")


def replicate(seed, name, declared):
    rng = np.random.default_rng(seed)
    column = SETTINGS[name][0]
    roles = {"covariates": "age" if column == "age" else "old", "never_done": [column] * declared}
    with warnings.catch_warnings(action="ignore"):
        study = pv.Study(patients(rng, *SETTINGS[name]), tests="scan", disease="biopsy", **roles)
        result = pv.accuracy(study, method=pv.MI(m=20, cycles=3), measures=["sensitivity", "specificity"], rng=rng)
    rows = result.to_frame()
    warned = any("never_done" in note for note in result.notes)
    return *(rows.estimate - TRUTH), *((rows.low <= TRUTH) & (rows.high >= TRUTH)), warned


if __name__ == "__main__":
    table = {}
    for name, (_, _, at_referral) in SETTINGS.items():
        for declared in [False, True][: 1 + at_referral]:
            runs = Parallel(-1)(delayed(replicate)(seed, name, declared) for seed in range(common.replicates(400)))
            table[name + ", declared" * declared] = np.mean(runs, axis=0)
    columns = ["sensitivity bias", "specificity bias", "sensitivity coverage", "specificity coverage", "warned"]
    common.show("Gaps", pd.DataFrame(table, index=columns).T)
