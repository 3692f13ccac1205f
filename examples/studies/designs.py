"""Random designs with a known truth, drawn without the library's simulator."""

import numpy as np
import pandas as pd
from scipy import special

MEASURES = ["sensitivity", "specificity", "ppv", "npv", "lr_positive", "lr_negative", "kappa"]


def measures_of(tp, fn, fp, tn):
    """The `MEASURES`, from the textbook."""
    se, sp, n = tp / (tp + fn), tn / (tn + fp), tp + fn + fp + tn
    chance = ((tp + fp) * (tp + fn) + (fn + tn) * (fp + tn)) / n**2
    kappa = ((tp + tn) / n - chance) / (1 - chance)
    return np.array([se, sp, tp / (tp + fp), tn / (tn + fn), se / (1 - sp), (1 - se) / sp, kappa])


def stratified(rng, tests, strata, equal=False):
    """The probabilities (strata, patterns, 2) of results and disease, and each cell's chance of verification."""
    trend = np.linspace(-1, 1, strata) * (strata > 1)
    prevalence = special.expit(special.logit(rng.choice([0.07, 0.15, 0.3, 0.45])) + 0.7 * trend)[:, None]

    def patterns(low, high):
        rate = rng.uniform(low, high, 1 if equal else tests).repeat(tests if equal else 1)
        if tests == 1:
            return np.r_[rate, 1 - rate]
        dependence = rng.uniform(0, 0.75) * (rate.min() - rate.prod())
        return np.outer([rate[0], 1 - rate[0]], [rate[1], 1 - rate[1]]).ravel() + dependence * np.array([1, -1, -1, 1])

    joint = np.stack([prevalence * patterns(0.55, 0.95), (1 - prevalence) * patterns(0.04, 0.3)], axis=-1) / strata
    negatives = rng.choice([0.03, 0.1, 0.25, 0.5])
    chance = [0.9, negatives] if tests == 1 else [0.9, rng.uniform(0.5, 0.9), rng.uniform(0.3, 0.9), negatives]
    return joint, special.expit(special.logit(chance) + rng.choice([0, 0.7, -0.7]) * trend[:, None])


def samples(rng, joint, chance, n, replicates):
    """Counts (replicates, strata, patterns, 3). By design, at least one patient of each cell is verified."""
    full = rng.multinomial(n, joint.ravel(), replicates).reshape(replicates, *joint.shape)
    size = full.sum(axis=-1)
    verified = np.minimum(np.maximum(rng.binomial(size, chance), 1), size)
    diseased = rng.hypergeometric(full[..., 0], full[..., 1] + (size == 0), verified)
    return np.stack([diseased, verified - diseased, size - verified], axis=-1)


def truths(joint):
    """For each test, its `MEASURES`."""
    table = joint.sum(axis=0)
    sides = [[0]] if len(table) == 2 else [[0, 1], [0, 2]]
    cells = [(table[side].sum(axis=0), table.sum(axis=0) - table[side].sum(axis=0)) for side in sides]
    return np.array([measures_of(yes[0], no[0], yes[1], no[1]) for yes, no in cells])


def with_covariate(rng, n, intercept, sensitivity, specificity, negatives, slope, bend=0.0):
    """Patients and their true `MEASURES`. Unless it has a `bend`, "t + x" is right for disease and verification."""
    x = rng.normal(size=n)
    diseased = rng.random(n) < special.expit(intercept + 0.9 * x + bend * np.cos(2 * x))
    t = rng.random(n) < np.where(diseased, sensitivity, 1 - specificity)
    verified = rng.random(n) < special.expit(
        np.where(t, 1.8, special.logit(negatives)) + slope * x + bend * np.cos(2 * x)
    )
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    p = np.average(special.expit(intercept + 0.9 * nodes + bend * np.cos(2 * nodes)), weights=weights)
    truth = measures_of(p * sensitivity, p * (1 - sensitivity), (1 - p) * (1 - specificity), (1 - p) * specificity)
    return pd.DataFrame({"t": t, "x": x, "d": np.where(verified, diseased, np.nan)}), truth
