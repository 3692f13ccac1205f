"""How often `check_verification` flags a clean study, and how often it finds an omitted driver of verification.

Usage: python verification_check.py [replicates]
"""

import warnings

import common
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import special

import partialver as pv


def other_column(rng, number, diseased):
    """Half of the columns tell of the disease, and none played a part in verification."""
    latent = rng.normal(size=len(diseased)) + 0.8 * (number % 2) * diseased
    kinds = [
        latent > 0.7,
        np.exp(latent).round(2),
        np.array(list("abcde"))[np.digitize(latent, [-1, 0, 0.5, 1.5])],
        np.where(rng.random(len(latent)) < 0.2, np.nan, (55 + 10 * latent).round()),
        latent > 2,
    ]
    return kinds[number % len(kinds)]


def replicate(seed, n, columns, driver):
    rng = np.random.default_rng([seed, n, columns])
    diseased = rng.random(n) < 0.2
    scan, second = rng.random((2, n)) < np.where(diseased, 0.8, 0.15)
    age = (55 + 8 * diseased + 10 * rng.normal(size=n)).round()
    push = {"none": 0, "second": 3 * second, "age": (age - 57) / 10}[driver]
    verified = rng.random(n) < special.expit(-1.7 + 3 * scan + push)
    data = pd.DataFrame({f"x{i}": other_column(rng, i, diseased) for i in range(columns - 2)}, index=range(n)).assign(
        scan=scan,
        second=second,
        age=age,
        result=np.where(verified, diseased, np.nan),
        patient=rng.permutation(n),
        stage=np.where(verified & diseased, rng.integers(1, 4, n), np.nan),  # known only after verification
    )
    with warnings.catch_warnings(action="ignore"):
        flagged = set(pv.check_verification(pv.Study(data, tests="scan", disease="result")).flagged)
    return bool(flagged) if driver == "none" else driver in flagged, bool(flagged & {"patient", "stage"})


if __name__ == "__main__":
    rows = {}
    for n in (200, 1000):
        for columns in (2, 10, 60):
            for driver in ("none", "second", "age"):
                seeds = range(common.replicates(1000) // (1 if driver == "none" else 5))
                runs = Parallel(-1)(delayed(replicate)(seed, n, columns, driver) for seed in seeds)
                rows[n, columns, driver] = np.mean(runs, axis=0)
    table = pd.DataFrame(rows, index=["flagged", "identifier or stage"]).T
    common.show("Share of studies", table.rename_axis(["n", "columns", "driver"]).unstack())
