"""A corrected area under the curve, beside scikit-learn's uncorrected one."""

from timing import megabytes, seconds, verdict  # isort: skip

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

import partialver as pv


def patients(n):
    rng = np.random.default_rng(0)
    ill = rng.random(n) < 0.2
    marker = rng.normal(1.3 * ill)
    verified = rng.random(n) < 1 / (1 + np.exp(1 - marker))
    return pd.DataFrame({"marker": marker, "gold": np.where(verified, ill, np.nan), "truth": ill})


def curve(data, **options):
    return pv.roc(pv.Study(data, scores="marker", disease="gold"), **options).to_frame()


options = {"method": pv.ML("marker"), "interval": "wald"}
small, medium, large = patients(5000), patients(100_000), patients(1_000_000)
ours, peer = seconds(lambda: curve(large, **options), 5), seconds(lambda: roc_auc_score(large.truth, large.marker), 5)
verdict(f"a million patients: {ours:.2f} s, times roc_auc_score", ours / peer, at_most=4)
print(f"ten times the patients: {ours / seconds(lambda: curve(medium, **options)):.1f} times the time, ", end="")
print(
    f"{megabytes(lambda: curve(large, **options)) / megabytes(lambda: curve(medium, **options)):.1f} times the memory"
)
print(f"the default call on 5,000 patients: {seconds(lambda: curve(small)) * 1e3:.0f} ms")
