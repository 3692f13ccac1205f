"""Rerun the studies of intervals for ratios, by Roldán-Nofuentes and Sidaty-Regad (REVSTAT).

Likelihood ratios: tables 2 and 4. Weighted kappas: table 5.
"""

import pandas as pd
from common import beside, replicates

import partialver as pv


def for_likelihood_ratios(prevalence, *vacek):
    return pv.Scenario(sensitivity=[0.95, 0.9], specificity=[0.9, 0.8], prevalence=prevalence, vacek=vacek)


def for_kappas(se1, sp1, se2, sp2, prevalence, *vacek):
    return pv.Scenario(sensitivity=[se1, se2], specificity=[sp1, sp2], prevalence=prevalence, vacek=vacek)


# Each setting, with its c, has for each n the published coverage (%) and length of each interval in turn.
LIKELIHOOD = ["regression", "log", "wald", "fieller", "bootstrap", "bayes"]
POSITIVE = {
    (0.10, 0.0225, 0.04): """ 100  99.25 5.73  97.90 4.75  97.40 4.16  99.80 5.64  98.50 3.09  99.10 5.42
                              500  98.50 1.61  95.55 1.33  95.45 1.31  95.90 1.35  95.05 1.34  98.35 1.62
                             1000  98.20 1.07  95.45 0.89  95.30 0.88  95.65 0.89  95.35 0.90  98.20 1.08""",
    (0.10, 0.036, 0.064): """ 100  99.90 5.15  98.60 3.76  96.55 3.39  99.45 4.57  95.60 2.51  99.90 4.91
                              500  99.75 1.59  95.80 1.13  95.75 1.12  96.35 1.15  95.65 1.13  99.80 1.60
                             1000  99.55 1.07  95.45 0.76  95.35 0.76  95.70 0.77  95.50 0.76  99.60 1.08""",
    (0.25, 0.0225, 0.04): """ 100  99.50 5.19  97.90 4.28  95.05 3.74  99.40 4.52  97.45 2.72  99.35 4.90
                              500  98.55 1.65  95.60 1.37  95.25 1.35  96.15 1.38  95.55 1.43  98.55 1.65
                             1000  98.30 1.14  95.15 0.95  94.90 0.94  95.30 0.95  94.65 0.97  98.35 1.14""",
    (0.50, 0.036, 0.064): """ 100  99.85 5.20  93.80 3.80  91.40 3.22  96.65 4.24  78.55 2.43  99.75 4.79
                              500  99.45 2.06  95.55 1.46  95.15 1.43  95.25 1.48  96.00 1.51  99.20 2.04
                             1000  99.20 1.40  94.75 1.00  94.80 0.99  94.85 1.00  94.80 1.03  99.25 1.40""",
}
NEGATIVE = {
    (0.10, 0.0225, 0.04): """ 100  99.90 2.02  96.60 1.59  96.05 1.17  99.60 2.49  35.50 1.83  99.85 1.81
                              500  99.80 1.62  96.95 1.20  95.95 0.96  98.80 1.70  88.80 1.48  99.60 1.50
                             1000  99.55 1.22  96.90 0.93  95.90 0.81  97.85 1.16  95.80 1.05  99.45 1.16""",
    (0.50, 0.0225, 0.04): """ 100  99.85 1.67  96.35 1.23  99.30 0.98  99.05 1.82  84.60 1.56  99.80 1.55
                              500  98.15 0.66  94.35 0.53  94.40 0.50  94.10 0.55  95.05 0.53  97.80 0.65
                             1000  98.65 0.44  95.20 0.35  95.20 0.35  94.80 0.36  94.35 0.36  98.45 0.43""",
    (0.50, 0.036, 0.064): """ 100  100.0 1.74  92.05 1.11  97.80 0.93  97.80 1.63  60.20 1.43  99.95 1.62
                              500  99.75 0.65  95.30 0.44  95.20 0.42  95.85 0.46  94.80 0.44  99.55 0.64
                             1000  99.65 0.43  95.75 0.30  94.80 0.29  95.40 0.30  96.30 0.29  99.55 0.43""",
}
KAPPA_AT_01 = {
    (0.484, 0.684, 0.852, 0.911, 0.5, 0.0359, 0.0306): """
         100  93.1 0.551  83.2 0.608  94.2 0.565  88.9 0.569  95.4 0.585
         500  95.7 0.248  94.4 0.260  96.7 0.248  96.9 0.247  97.5 0.256
        1000  94.5 0.175  96.3 0.179  94.4 0.176  94.3 0.175  95.3 0.182""",
    (0.804, 0.887, 0.82, 0.98, 0.1, 0.0723, 0.0089): """
         100  96.1 0.619  92.2 0.655  94.9 0.693  88.0 0.670  97.5 0.828
         500  95.1 0.240  95.0 0.242  95.3 0.242  93.2 0.234  97.1 0.271
        1000  93.9 0.169  94.3 0.170  93.9 0.170  93.4 0.163  96.3 0.189""",
}
KAPPA_AT_05 = {
    (0.76, 0.72, 0.85, 0.95, 0.25, 0.057, 0.018): """
         100  97.7 0.488  95.7 0.510  96.9 0.501  95.2 0.498  99.0 0.586
         500  95.4 0.196  95.3 0.197  95.4 0.196  94.3 0.190  97.2 0.220
        1000  94.4 0.137  95.1 0.137  94.5 0.137  93.3 0.132  96.8 0.152""",
}
KAPPA_AT_09 = {
    (0.28, 0.92, 0.82, 0.98, 0.1, 0.0252, 0.0092): """
         100  93.6 0.846  63.6 0.947  88.4 0.939  36.3 1.048  84.3 0.986
         500  97.1 0.327  93.6 0.349  97.1 0.331  94.2 0.330  96.0 0.339
        1000  95.0 0.227  94.1 0.235  95.0 0.228  94.9 0.227  95.5 0.234""",
}
KAPPA = ["wald", "log", "fieller", "bootstrap", "bayes"]


def cannot_be_estimated(counts):
    """A sensitivity or a specificity is estimated as 0 or 1."""
    table = counts[:, 0, :, :2].reshape(-1, 2, 2, 2)
    return ((table.sum(axis=1) == 0) | (table.sum(axis=2) == 0)).any(axis=(1, 2))


def rerun(title, table, scenario, intervals, **question):
    options = {"contrast": "ratio", "intervals": intervals, "discard": cannot_be_estimated, "n_jobs": -1}
    scenarios = {str(key): scenario(*key) for key in table}
    result = pv.simulate(scenarios, n=[100, 500, 1000], replicates=replicates(4000), draws=1000, **options, **question)
    published = [
        (str(key), int(n), name, float(x[2 * i]) / 100, float(x[2 * i + 1]))
        for key, text in table.items()
        for n, *x in map(str.split, text.strip().splitlines())
        for i, name in enumerate(intervals)
    ]
    keys = ["scenario", "n", "interval"]
    beside(title, result.to_frame(), pd.DataFrame(published, columns=[*keys, "coverage", "length"]), keys)


rerun("Positive likelihood ratios", POSITIVE, for_likelihood_ratios, LIKELIHOOD, measures="lr_positive")
rerun("Negative likelihood ratios", NEGATIVE, for_likelihood_ratios, LIKELIHOOD, measures="lr_negative")
for c, table in ((0.1, KAPPA_AT_01), (0.5, KAPPA_AT_05), (0.9, KAPPA_AT_09)):
    rerun(f"Kappas at c = {c}", table, for_kappas, KAPPA, measures="kappa", c=c)
