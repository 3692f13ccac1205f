"""Patients who lack a test result, a covariate or a readable gold standard."""

import numpy as np
import pandas as pd
import pytest

import partialver as pv
from tests.helpers import RATES, noted, quiet

N = 20_000


def screening(seed, never_done=0.0):
    """Sensitivity 0.8 and specificity 0.9. A patient with no result is verified half of the time."""
    rng = np.random.default_rng(seed)
    diseased = rng.random(N) < 0.15
    scan = np.where(rng.random(N) < never_done, np.nan, rng.random(N) < np.where(diseased, 0.8, 0.1))
    verified = rng.random(N) < np.select([scan == 1, scan == 0], [0.9, 0.15], 0.5)
    return pd.DataFrame({"scan": scan, "biopsy": np.where(verified, diseased, np.nan)}), rng


def study(data, **options):
    with quiet():
        return pv.Study(data, tests="scan", disease="biopsy", **options)


def assert_right(result):
    frame = result.to_frame()
    assert (abs(frame.estimate - [0.8, 0.9]) < 3 * frame.se).all() and frame.se[0] < 0.03


@pytest.mark.parametrize("lost", [(0.3, 0.3), (0.05, 0.4)], ids=["at random", "more among the unverified"])
def test_results_lost_after_they_drove_referral(lost):
    data, rng = screening(0)
    data["scan"] = data.scan.mask(rng.random(N) < np.where(data.biopsy.notna(), *lost))
    result = pv.accuracy(study(data), method=pv.MI(m=20, cycles=1), measures=RATES)
    assert_right(result)
    assert noted(result, "'scan'", "lost later")
    assert_right(pv.accuracy(pv.impute(study(data), m=20, cycles=1), measures=RATES))


def test_a_test_that_was_never_done():
    data, _ = screening(1, never_done=0.3)
    method = pv.MI(m=20, cycles=4)
    assert_right(pv.accuracy(study(data, never_done="scan"), method=method, measures=RATES))
    assert_right(pv.accuracy(study(data, never_done="scan"), measures=RATES))
    with pytest.warns(pv.PartialVerWarning, match="never_done='scan'"):
        pv.accuracy(study(data), method=pv.MI(m=2, cycles=1))
    with pytest.raises(pv.DataError, match="never_done"):
        study(data, never_done="biopsy")


def test_results_kept_only_for_the_verified():
    data, _ = screening(2)
    with pytest.warns(pv.PartialVerWarning, match="No unverified patient has a value for 'scan'"):
        pv.accuracy(study(data.assign(scan=data.scan.where(data.biopsy.notna()))), method=pv.MI(m=2, cycles=1))


@pytest.mark.parametrize("by", ["positive on scan", "those verified"])
def test_leaving_out_a_selected_group_warns_of_bias(by):
    data, rng = screening(3)
    data["sex"] = rng.integers(2, size=N)
    pv.accuracy(study(data.assign(sex=data.sex.mask(rng.random(N) < 0.2)), covariates="sex"), interval="wald")
    kept = data.scan == 1 if "scan" in by else data.biopsy.notna()
    data["sex"] = data.sex.mask(rng.random(N) < np.where(kept, 0.1, 0.4))
    with pytest.warns(pv.PartialVerWarning, match=f"{by} and 40%.*may be biased"):
        pv.accuracy(study(data, covariates="sex"), interval="wald")
    assert_right(pv.accuracy(study(data, covariates="sex"), method=pv.MI(m=20, cycles=1), measures=RATES))


def unreadable_biopsies():
    """Exact counts for a sensitivity of 0.8 and a specificity of 0.9, in which half of the positives' biopsies fail."""
    cells = [(1, 1, 80), (1, 0, 40), (1, "failed", 120), (0, 1, 4), (0, 0, 72), (0, None, 684)]
    rows = [(scan, biopsy, 1 if scan else 0.1) for scan, biopsy, n in cells for _ in range(n)]
    return pv.Study(
        pd.DataFrame(rows, columns=["scan", "biopsy", "chance"]), tests="scan", disease="biopsy", indeterminate="failed"
    )


@pytest.mark.parametrize("method", ["ml", "em", "ipw", pv.ML("scan"), pv.IPW(probabilities="chance")])
def test_an_indeterminate_gold_standard_counts_as_unverified(method):
    result = pv.accuracy(unreadable_biopsies(), method=method, measures=RATES, interval="wald")
    assert result.to_frame().estimate.tolist() == pytest.approx([0.8, 0.9]) and noted(result, "120 patients")
    ways = result.indeterminate().query("measure == 'sensitivity'").set_index("indeterminate").estimate
    assert ways.to_dict() == pytest.approx({"left out": 2 / 3, "positive": 5 / 6, "negative": 2 / 3, "unverified": 0.8})


def test_imputations_that_left_out_an_indeterminate_gold_standard_still_serve():
    whole = unreadable_biopsies()
    frames = list(pv.impute(whole, m=5, cycles=1))
    assert set(frames[0].biopsy) == {0, 1}
    readable = whole.data.biopsy != "failed"
    by_hand = np.mean([frame.scan[readable & (frame.biopsy == 1)].mean() for frame in frames])
    for older in ([x[readable] for x in frames], [x.assign(biopsy=x.biopsy.where(readable, "failed")) for x in frames]):
        with pytest.warns(pv.PartialVerWarning, match="left out after all"):
            assert pv.accuracy(whole, method=pv.MI(imputations=older)).to_frame().estimate[0] == pytest.approx(by_hand)


def test_identical_imputations_are_one():
    liver = pv.datasets.load("hepatic")
    with pytest.warns(pv.PartialVerWarning, match="same table"):
        pv.accuracy(liver, method=pv.MI(imputations=[pv.impute(liver, m=1)[0]] * 5))
