"""The lowest coverage of the default intervals, beside Wald's, with no sample discarded.

Usage: python coverage.py [replicates]
"""

from common import replicates, show
from grid import SIZES, one_test, two_tests

import partialver as pv

METHODS = ["ml", "em", pv.MI(m=50)]
OPTIONS = {"methods": METHODS, "intervals": ["wald", "auto"], "draws": 1000, "n_jobs": -1}

measures = ["sensitivity", "specificity", "average_kappa_confirmatory", "average_kappa_screening"]
frame = pv.simulate(one_test(), n=SIZES, replicates=replicates(5000), measures=measures, **OPTIONS).to_frame()
show("One test, 70 settings", frame.pivot_table("coverage", ["method", "interval"], "measure", "min")[measures])
print(f"Most failed replicates in a setting: {(frame.failed / frame.replicates).max():.1%}")

measures = ["sensitivity", "specificity", "kappa"]
for strata in (1, 2, 6):
    frame = pv.simulate(
        two_tests(strata),
        n=[100, 200, 500, 1000, 2000],
        replicates=replicates(2000),
        measures=measures,
        contrast="difference",
        **OPTIONS,
    ).to_frame()
    # Where most samples have a cell with nobody verified, a user gets an error and no interval.
    frame = frame[frame.failed < frame.replicates / 2].eval("covered_or_warned = 1 - silent_miss")
    table = frame.groupby(["method", "interval"])[["coverage", "covered_or_warned"]].min()
    table["mean_warned"] = frame.groupby(["method", "interval"]).warned.mean()
    show(f"Differences in {measures}, {strata} strata, {frame.groupby(['scenario', 'n']).ngroups} settings", table)
