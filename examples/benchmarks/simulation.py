"""One replicate of the average-kappa study beside one run of R's mice, and memory as the replicates grow."""

from timing import megabytes, mice_on_liver, seconds, verdict  # isort: skip

import partialver as pv

scenario = pv.Scenario(sensitivity=0.8365, specificity=0.7384, prevalence=0.693, verification=[0.61, 0.37])


def run(replicates):
    options = {"methods": pv.MI(m=20), "measures": "average_kappa_confirmatory", "intervals": "wald"}
    return pv.simulate(scenario, n=650, replicates=replicates, progress=False, **options)


ours, mice = seconds(lambda: run(50_000), 5) / 50_000, mice_on_liver()
print(f"one replicate: partialver {ours * 1e6:.1f} µs, mice {mice * 1e3:.0f} ms")
verdict("times as fast as mice", mice / ours, at_least=1000)
verdict(
    "memory for ten times the replicates", megabytes(lambda: run(200_000)) / megabytes(lambda: run(20_000)), at_most=1.1
)
