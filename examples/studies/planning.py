"""Does a study of the size returned have that power, or that assurance? And how do small pilots fare?

Patients are generated here, one by one, and each study gets the analysis that a user would run.

Usage: python planning.py [replicates]
"""

import warnings

import common
import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import partialver as pv

ONE = {"sensitivity": [0.9], "specificity": [0.85], "prevalence": [0.3], "verification": [1, 0.3]}
RARE = {"sensitivity": [0.85], "specificity": [0.95], "prevalence": [0.04], "verification": [0.9, 0.08]}
TWO = {"sensitivity": [0.88, 0.85], "specificity": [0.9, 0.8], "prevalence": [0.25], "verification": [1, 0.9, 0.9, 0.2]}
SCREEN = TWO | {"verification": [1, 1, 1, 0]}
DESIGNS = {
    "one test": (ONE, {"measure": "sensitivity", "target": 0.8, "power": 0.8}),
    "one test, small": (ONE, {"measure": "specificity", "target": 0.6, "power": 0.8}),
    "screening": (RARE, {"measure": "sensitivity", "target": 0.6, "power": 0.9}),
    "three strata": (ONE | {"prevalence": [0.1, 0.3, 0.5]}, {"measure": "sensitivity", "target": 0.75, "power": 0.8}),
    "superiority": (TWO, {"measure": "specificity", "power": 0.9}),
    "non-inferiority": (TWO, {"measure": "sensitivity", "margin": 0.05, "power": 0.8}),
    "both rates": (TWO, {"measure": ["sensitivity", "specificity"], "margin": 0.1, "power": 0.8}),
    "positives only": (SCREEN, {"measure": "sensitivity", "contrast": "ratio", "margin": 0.1, "power": 0.8}),
    "assurance": (ONE, {"measure": "sensitivity", "precision": 0.05, "assurance": 0.9}),
    "assurance, two": (TWO, {"measure": "specificity", "contrast": "difference", "precision": 0.05, "assurance": 0.8}),
}


def study(world, n, rng):
    strata, tests = len(world["prevalence"]), len(world["sensitivity"])
    stratum = rng.integers(strata, size=n)
    ill = rng.random(n) < np.array(world["prevalence"])[stratum]
    chance = np.where(ill[:, None], world["sensitivity"], 1 - np.array(world["specificity"]))
    pattern = (rng.random((n, tests)) > chance) @ 2 ** np.arange(tests)[::-1]
    status = np.where(rng.random(n) < np.array(world["verification"])[pattern], ~ill, 2)
    counts = np.zeros((3, strata, 2**tests), dtype=int)
    np.add.at(counts, (status, stratum, pattern), 1)
    return pv.Study.from_counts(diseased=counts[0], healthy=counts[1], unverified=counts[2])


def succeeds(world, asked, n, seed):
    warnings.simplefilter("ignore", pv.PartialVerWarning)
    found = study(world, n, np.random.default_rng([2027, seed]))
    options = {"contrast": asked.get("contrast", "difference"), "margin": asked.get("margin", 0)}
    try:
        analyse = pv.accuracy if len(found.tests) == 1 else lambda x, **more: pv.compare(x, **options, **more)
        rows = analyse(found, measures=asked["measure"]).to_frame()
    except pv.DataError:
        return False
    if "precision" in asked:
        return (rows.high - rows.low).item() <= 2 * asked["precision"]
    return bool((rows.low > asked["target"]).all() if "target" in asked else rows.noninferior.fillna(False).all())


def pilots(replicates):
    """Screening pilots of 500 with no verified false negative, against the size that the truth needs."""
    asked, rng = {"measure": "sensitivity", "precision": 0.05}, np.random.default_rng(2027)
    world = RARE | {"prevalence": [0.1], "verification": [0.9, 0.1]}
    needed = pv.sample_size(pv.Scenario(**world), **asked).n
    empty = [x for x in (study(world, 500, rng) for _ in range(replicates)) if not x.counts[0, 1, 0]]
    ratios = np.array([pv.sample_size(x, **asked).n / needed for x in empty])
    print(f"{len(empty) / replicates:.0%} of pilots have none; {np.mean(ratios >= 1):.0%} of their sizes are enough")
    print(f"The median is {np.median(ratios):.2f} times what is needed")


if __name__ == "__main__":
    replicates, rows = common.replicates(2000), {}
    for name, (world, asked) in DESIGNS.items():
        n = pv.sample_size(pv.Scenario(**world), **asked).n
        found = Parallel(-1)(delayed(succeeds)(world, asked, n, seed) for seed in range(replicates))
        rows[name] = {"n": n, "asked": asked.get("power", asked.get("assurance")), "found": np.mean(found)}
    common.show(f"{replicates} studies of each size", pd.DataFrame(rows).T)
    pilots(replicates)
