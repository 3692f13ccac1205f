"""2,000 bootstrap samples of a comparison beside scipy.stats.bootstrap, and the paired tests on a large study."""

from timing import seconds, verdict  # isort: skip

from scipy import stats

import partialver as pv

malaria = pv.datasets.load("malaria")
ours = seconds(lambda: pv.compare(malaria, contrast="ratio", interval="bootstrap", draws=2000), 31)


def ratio_of_sensitivities(first, second, disease, axis):
    return (first * disease).sum(axis) / (second * disease).sum(axis)


columns = tuple(malaria.data.to_numpy().T)
peer = seconds(lambda: stats.bootstrap(columns, ratio_of_sensitivities, paired=True, n_resamples=2000, method="basic"))
print(f"scipy.stats.bootstrap of one measure takes {peer / ours:.1f} times as long as ours of all twelve")
verdict("2,000 bootstrap samples, ms", ours * 1e3, at_most=20)

large = pv.Study.from_counts(diseased=[20000, 2600, 2400, 25000], healthy=[5000, 2450, 2550, 40000])
print(f"all the paired tests on {large.n:,} patients: {seconds(lambda: pv.paired_tests(large), 3):.2f} s")
