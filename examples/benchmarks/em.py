"""EM with SEM on the Alzheimer study, and its growth with the number of strata."""

from timing import megabytes, seconds, verdict  # isort: skip

import numpy as np

import partialver as pv

alzheimer = pv.datasets.load("alzheimer")
em, ml = (seconds(lambda m=m: pv.compare(alzheimer, method=m, interval="wald"), 21) for m in ("em", "ml"))
print(f"Alzheimer: EM with SEM takes {em / ml:.1f} times as long as closed-form ML")
verdict("EM with SEM, ms", em * 1e3, at_most=100)

costs = []
for strata in (100, 1000):
    diseased, healthy, unverified = np.random.default_rng(0).poisson(alzheimer.counts[0], (strata, 4, 3)).T
    study = pv.Study.from_counts(diseased=diseased.T, healthy=healthy.T, unverified=unverified.T)

    def run(study=study):
        return pv.compare(study, method="em")

    costs.append((seconds(run), megabytes(run)))
    print(f"{strata:,} strata: {costs[-1][0] * 1e3:.0f} ms, {costs[-1][1]:.1f} MB")
for name, growth in zip(("time", "memory"), np.divide(costs[1], costs[0]), strict=True):
    verdict(f"{name} for ten times the strata", growth, at_most=12)
