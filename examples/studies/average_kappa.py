"""Rerun the average-kappa study: Mathematics 2021, 9, 1694, tables 3 to 6."""

import pandas as pd
from common import beside, replicates, show

import partialver as pv

SIZES = [50, 100, 200, 500, 1000]
VERIFICATION = {"low": [0.70, 0.25], "high": [0.95, 0.40]}
# By measure, sensitivity, specificity and prevalence. As published: verification, n, the Wald interval's coverage and
# length under ML and then under MI, and ML's relative bias in percent.
PUBLISHED = {
    ("confirmatory", 0.7773, 0.7308, 0.1): """
        low    50  0.998  0.492  0.998  0.481  -13.6
        low   200  0.960  0.276  0.954  0.293   -7.5
        low   500  0.942  0.173  0.948  0.187   -3.5
        low  1000  0.948  0.121  0.948  0.128   -1.8
        high   50  0.988  0.425  0.988  0.420  -13.5
        high  200  0.953  0.232  0.948  0.242   -5.6
        high  500  0.951  0.146  0.950  0.151   -2.7
        high 1000  0.947  0.102  0.951  0.104   -0.5
    """,
    ("confirmatory", 0.7413, 0.7441, 0.3): """
        low    50  0.979  0.630  0.979  0.624  -18.1
        low   200  0.961  0.340  0.947  0.365   -4.5
        low   500  0.952  0.213  0.949  0.225   -1.5
        low  1000  0.954  0.150  0.950  0.158   -1.1
        high   50  0.960  0.550  0.955  0.559  -15.5
        high  200  0.956  0.283  0.956  0.294   -3.4
        high  500  0.947  0.178  0.950  0.182   -1.1
        high 1000  0.955  0.125  0.951  0.128   -0.6
    """,
    ("confirmatory", 0.6816, 0.8624, 0.5): """
        low    50  0.984  0.701  0.989  0.714  -17.4
        low   200  0.963  0.358  0.955  0.384   -4.9
        low   500  0.946  0.224  0.950  0.238   -2.0
        low  1000  0.953  0.157  0.951  0.165   -0.6
        high   50  0.973  0.600  0.973  0.608  -13.5
        high  200  0.960  0.293  0.954  0.303   -3.1
        high  500  0.954  0.184  0.950  0.187   -1.5
        high 1000  0.952  0.130  0.950  0.133   -0.4
    """,
    ("confirmatory", 0.7969, 0.9707, 0.7): """
        low    50  0.990  0.646  0.987  0.682  -17.9
        low   200  0.969  0.291  0.971  0.322   -4.7
        low   500  0.961  0.179  0.961  0.186   -1.8
        low  1000  0.959  0.123  0.957  0.134   -0.6
        high   50  0.997  0.535  0.971  0.551  -13.2
        high  200  0.965  0.231  0.967  0.240   -3.3
        high  500  0.961  0.141  0.956  0.148   -1.4
        high 1000  0.953  0.099  0.950  0.102   -0.6
    """,
    ("screening", 0.5904, 0.6901, 0.7): """
        low    50  0.984  0.597  0.981  0.616  -15.8
        low   200  0.958  0.357  0.953  0.381   -2.9
        low   500  0.945  0.241  0.949  0.260   -1.7
        low  1000  0.949  0.172  0.950  0.180   -0.7
        high   50  0.979  0.511  0.980  0.530  -11.1
        high  200  0.955  0.299  0.953  0.312   -2.3
        high  500  0.937  0.196  0.947  0.206   -1.1
        high 1000  0.956  0.138  0.951  0.147   -0.5
    """,
    ("screening", 0.7773, 0.7308, 0.1): """
        low    50  0.999  0.743  0.999  0.683  -36.5
        low   200  0.964  0.496  0.943  0.516  -16.3
        low   500  0.954  0.320  0.949  0.356   -7.2
        low  1000  0.957  0.226  0.951  0.247   -3.9
        high   50  0.999  0.684  0.999  0.652  -31.5
        high  200  0.964  0.415  0.951  0.437  -10.9
        high  500  0.954  0.261  0.952  0.278   -5.3
        high 1000  0.945  0.184  0.951  0.193   -1.9
    """,
    ("screening", 0.8864, 0.6746, 0.3): """
        low    50  0.970  0.799  0.973  0.767  -32.9
        low   200  0.970  0.417  0.955  0.470   -9.8
        low   500  0.960  0.254  0.956  0.278   -3.8
        low  1000  0.945  0.177  0.948  0.187   -2.2
        high   50  0.978  0.694  0.967  0.709  -22.9
        high  200  0.967  0.331  0.959  0.360   -6.2
        high  500  0.956  0.203  0.955  0.216   -2.4
        high 1000  0.960  0.142  0.956  0.150   -1.3
    """,
    ("screening", 0.8644, 0.9817, 0.5): """
        low    50  0.938  0.688  0.935  0.711  -20.6
        low   200  0.958  0.356  0.951  0.392   -5.5
        low   500  0.960  0.228  0.953  0.235   -2.3
        low  1000  0.953  0.158  0.949  0.175   -1.1
        high   50  0.957  0.567  0.965  0.590  -13.8
        high  200  0.943  0.285  0.947  0.301   -3.6
        high  500  0.954  0.178  0.950  0.190   -1.3
        high 1000  0.949  0.126  0.950  0.132   -0.7
    """,
}

ours, theirs, biases = [], [], []
for (kind, se, sp, p), text in PUBLISHED.items():
    label = f"{kind} {se}/{sp}/{p}"
    scenarios = {
        f"{label} {level}": pv.Scenario(sensitivity=se, specificity=sp, prevalence=p, verification=chances)
        for level, chances in VERIFICATION.items()
    }
    result = pv.simulate(
        scenarios,
        n=SIZES,
        replicates=replicates(10_000),
        methods=["ml", pv.MI(m=20, redraw_negative=True)],
        measures=f"average_kappa_{kind}",
        intervals="wald",
        discard=True,
    )
    ours.append(result.to_frame())
    for level, n, *x in map(str.split, text.strip().splitlines()):
        key, x = (f"{label} {level}", int(n)), [float(value) for value in x]
        theirs += [(*key, "ml", *x[:2]), (*key, "mi", *x[2:4])]
        biases.append((*key, "ml", x[4] / 100))

frame, keys = pd.concat(ours).eval("relative_bias = bias / truth"), ["scenario", "n", "method"]
beside("Wald intervals", frame, pd.DataFrame(theirs, columns=[*keys, "coverage", "length"]), keys)
beside("Relative bias", frame, pd.DataFrame(biases, columns=[*keys, "relative_bias"]), keys)
show("Most samples discarded", frame.eval("share = discarded / (discarded + replicates)").groupby("n").share.max())


def with_halves(study):
    """ML with 0.5 added to each verified count, by way of doubled counts."""
    diseased, healthy, unverified = 2 * study.counts[0].T
    doubled = pv.Study.from_counts(diseased=diseased + 1, healthy=healthy + 1, unverified=unverified)
    row = pv.accuracy(doubled, measures="average_kappa_screening", interval="wald").to_frame().iloc[0]
    return {row.measure: (row.estimate, row.se * 2**0.5)}


# The published ML figures lie nearer to this estimator's than to those of the one that the paper defines.
options = {"methods": with_halves, "measures": "average_kappa_screening", "discard": True, "n_jobs": -1}
disputed = {
    f"screening {se}/{sp}/{p} {level}": pv.Scenario(
        sensitivity=se, specificity=sp, prevalence=p, verification=VERIFICATION[level]
    )
    for se, sp, p, level in ((0.8864, 0.6746, 0.3, "low"), (0.8864, 0.6746, 0.3, "high"), (0.8644, 0.9817, 0.5, "low"))
}
frame = pv.simulate(disputed, n=500, replicates=replicates(4000), **options).to_frame().eval("relative = bias / truth")
show("With 0.5 added", frame.set_index("scenario")[["relative", "coverage", "length"]])
