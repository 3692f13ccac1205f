"""Rerun the study of the test of equal kappas in two strata: Sidaty Regad (2020), appendix IV, table 5."""

import pandas as pd
from common import beside, replicates

import partialver as pv

SIZES = [100, 200, 500, 1000, 2000]
# Rows are strata. The dependence is each stratum's pair of factors, and is followed by the published percentages.
EQUAL = {"kappa0": [[0.2, 0.2], [0.1, 0.1]], "kappa1": [[0.6, 0.6], [0.3, 0.3]], "strata": [0.25, 0.75]}
SIZE = {
    ((1.11, 2), (1.13, 1.31)): [0.75, 2.05, 3.85, 4.06, 4.21],
    ((1.21, 3), (1.27, 1.61)): [0.49, 1.66, 2.36, 4.35, 4.47],
    ((1.32, 4), (1.40, 1.92)): [0.11, 0.65, 2.91, 3.62, 4.95],
}
# The table gives the strata equal shares. Only with these are the overall kappas the stated 0.8 and 0.6.
UNEQUAL = {"kappa0": [[0.3, 0.4], [0.7, 0.3]], "kappa1": [[0.3, 0.9], [0.9, 0.6]], "strata": [0.25, 0.75]}
POWER = {
    ((1.02, 2.83), (1.02, 1.64)): [11.65, 51.61, 95.66, 100, 100],
    ((1.04, 4.67), (1.04, 2.29)): [15.45, 62.12, 98.68, 100, 100],
    ((1.07, 6.50), (1.06, 2.93)): [18.61, 76.93, 99.90, 100, 100],
}

for figure, kappas, c, table in (("type_i_error", EQUAL, 0.5, SIZE), ("power", UNEQUAL, 0.9, POWER)):
    scenarios = {str(berry): pv.Scenario(**kappas, prevalence=[0.1, 0.25], berry=berry) for berry in table}
    published = [(str(key), n, "em", x / 100) for key, row in table.items() for n, x in zip(SIZES, row, strict=True)]
    options = {"methods": "em", "measures": "kappa", "c": c, "contrast": "difference", "intervals": "wald"}
    result = pv.simulate(scenarios, n=SIZES, replicates=replicates(10_000), discard=True, n_jobs=-1, **options)
    keys = ["scenario", "n", "method"]
    beside(figure, result.to_frame(), pd.DataFrame(published, columns=[*keys, figure]), keys)
