"""Rerun the study of the paired tests: Sidaty Regad (2020), appendix I, tables 3 and 5."""

import numpy as np
import pandas as pd
from common import beside, replicates

import partialver as pv

SIZES = [100, 500, 1000]
GLOBAL = ["likelihood_ratio", "score", "wald"]
# Sensitivities, specificities, prevalence, and the dependence as a share of its maximum. Then the published
# percentages that the three global tests reject, at each size.
TYPE_I_ERROR = {
    (0.8, 0.8, 0.9, 0.9, 0.05, 0.25): [[1.23, 0.94, 1.26], [3.82, 2.99, 3.91], [5.01, 4.48, 5.10]],
    (0.8, 0.8, 0.9, 0.9, 0.10, 0.50): [[0.82, 0.53, 0.75], [4.41, 3.79, 4.08], [5.19, 4.81, 5.12]],
    (0.9, 0.9, 0.9, 0.9, 0.25, 0.50): [[0.84, 0.50, 0.72], [5.08, 4.40, 4.64], [4.82, 4.72, 4.80]],
    (0.9, 0.9, 0.9, 0.9, 0.50, 0.75): [[0.08, 0.06, 0.06], [4.94, 3.94, 4.06], [5.22, 5.15, 5.18]],
    (0.9, 0.9, 0.8, 0.8, 0.25, 0.25): [[2.82, 2.30, 2.86], [5.04, 4.56, 4.98], [5.52, 5.44, 5.52]],
    (0.9, 0.9, 0.8, 0.8, 0.50, 0.90): [[0.01, 0.00, 0.01], [1.86, 1.14, 1.36], [4.73, 3.71, 3.96]],
}
POWER = {
    (0.90, 0.80, 0.80, 0.70, 0.05, 0.25): [[25.30, 24.27, 26.90], [96.35, 96.24, 96.38], [99.98, 99.98, 99.98]],
    (0.95, 0.85, 0.90, 0.80, 0.25, 0.75): [[51.7, 45.9, 49.6], [100, 100, 100], [100, 100, 100]],
    (0.85, 0.80, 0.95, 0.90, 0.50, 0.50): [[12.5, 9.7, 12.4], [75.2, 74.4, 75.0], [96.9, 96.8, 96.9]],
}


def scenario(se1, se2, sp1, sp2, prevalence, share):
    vacek = share * np.array([min(a * (1 - b), b * (1 - a)) for a, b in ((se1, se2), (sp1, sp2))])
    return pv.Scenario(sensitivity=[se1, se2], specificity=[sp1, sp2], prevalence=prevalence, vacek=vacek)


def has_no_discordant_pair(counts):
    return (counts[:, 0, 1:3, :2] == 0).any(axis=(1, 2))


for figure, table in (("type_i_error", TYPE_I_ERROR), ("power", POWER)):
    result = pv.simulate(
        {str(key): scenario(*key) for key in table},
        n=SIZES,
        replicates=replicates(10_000),
        intervals="wald",
        paired=GLOBAL,
        discard=has_no_discordant_pair,
    )
    keys = ["scenario", "n", "paired_test"]
    published = [
        (str(key), n, test, percent / 100)
        for key, rows in table.items()
        for n, row in zip(SIZES, rows, strict=True)
        for test, percent in zip(GLOBAL, row, strict=True)
    ]
    beside(figure, result.to_frame().query("measure == 'both'"), pd.DataFrame(published, columns=[*keys, figure]), keys)
