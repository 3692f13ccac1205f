"""The type I error of the paired tests when they are pooled over imputations."""

from common import replicates, show
from grid import two_tests

import partialver as pv

scenarios = [s for s in two_tests(1) if not s.truth(measures="youden", contrast="difference").truth.abs().item() > 1e-9]
tests = ["wald", "modified_wald", "mcnemar", "mcnemar_cc", "likelihood_ratio", "score"]
options = {"methods": pv.MI(m=50), "intervals": "wald", "paired": tests, "n_jobs": -1}
frame = pv.simulate(scenarios, n=[100, 500, 2000, 10_000], replicates=replicates(4000), **options).to_frame()
frame = frame[frame.paired_test.notna() & (frame.measure != "either")]
show("Largest type I error", frame.pivot_table("type_i_error", "paired_test", "measure", "max"))

# The library recommends the pooled Wald test only with 10 verified patients expected in each discordant pattern.
expected = {s.name: s.probabilities[0, 1, :2] for s in scenarios}
frame = frame.query("paired_test == 'wald' and measure != 'both'")
frame["expected"] = [x.n * expected[x.scenario][int(x.measure == "specificity")] for x in frame.itertuples()]
show("Wald's test, by whether 10 are expected", frame.groupby(frame.expected >= 10).type_i_error.max())
