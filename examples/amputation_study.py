"""A whole imputation study: make gaps in complete data, fill them, and compare with the complete cases."""

import numpy as np
import pandas as pd

import partialver as pv

TRUTH, REPLICATES = 130, 20  # Use 1,000 or more for figures to report.


def mean_pressure(frame):
    return frame["pressure"].mean(), frame["pressure"].sem() ** 2


rng, rows = np.random.default_rng(0), []
for _ in range(REPLICATES):
    age = rng.normal(60, 10, 300)
    complete = pd.DataFrame({"age": age, "pressure": TRUTH + (age - 60) + rng.normal(0, 12, 300)})
    for mechanism in ("mcar", "mar", "mnar"):
        gappy = pv.ampute(complete, columns="pressure", share=0.3, mechanism=mechanism, rng=rng)
        estimate, variance = mean_pressure(gappy)
        rows.append((mechanism, "complete cases", estimate, abs(estimate - TRUTH) < 1.96 * variance**0.5))
        estimates, variances = zip(*pv.impute(gappy, m=5, rng=rng).apply(mean_pressure), strict=True)
        pooled = pv.pool(estimates, variances, df_complete=299).to_frame().iloc[0]
        rows.append((mechanism, "imputed", pooled["estimate"], pooled["low"] < TRUTH < pooled["high"]))

found = pd.DataFrame(rows, columns=["mechanism", "analysis", "estimate", "coverage"])
print(found.assign(bias=found.pop("estimate") - TRUTH).groupby(["mechanism", "analysis"]).mean().round(2))
