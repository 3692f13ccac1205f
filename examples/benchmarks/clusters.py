"""A million rows in 200,000 clusters, beside a pandas sum over the clusters."""

from timing import seconds, verdict  # isort: skip

import numpy as np

import partialver as pv

data = pv.datasets.load("hepatic").data.sample(1_000_000, replace=True, random_state=0, ignore_index=True)
data["person"] = np.random.default_rng(0).permutation(len(data)) // 5


def analyse():
    return pv.accuracy(pv.Study(data, tests="scan", disease="biopsy", cluster="person"), interval="wald").to_frame()


ours, peer = seconds(analyse), seconds(lambda: data.groupby("person").sum())
verdict(f"{ours:.2f} s, times the groupby", ours / peer, at_most=4)
