import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import partialver as pv
from tests.helpers import RATES, SPECT, count_arrays, noted, numerical_covariance, quiet, row, study_of, textbook

HEPATIC, ALZHEIMER = pv.datasets.load("hepatic"), pv.datasets.load("alzheimer")
SCREENED = pv.Study.from_counts(diseased=[40, 12, 25, 0], healthy=[30, 44, 61, 0], unverified=[0, 0, 0, 900])


def rates(study, method, interval="wald"):
    return pv.accuracy(study, method=method, measures=RATES, interval=interval).to_frame()


@pytest.mark.parametrize(("odds", "expected"), [(0.5, [0.867784, 0.709361]), (2, [0.799274, 0.743615])])
def test_hepatic(odds, expected):
    ml, mi = rates(HEPATIC, pv.ML(odds_ratio=odds)), rates(HEPATIC, pv.MI(odds_ratio=odds))
    np.testing.assert_allclose(ml.estimate, expected, atol=1e-6)
    np.testing.assert_allclose(mi[["estimate", "se"]], ml[["estimate", "se"]], atol=0.003)
    for interval in ("jeffreys", "bootstrap"):
        sampled = rates(HEPATIC, pv.ML(odds_ratio=odds), interval)
        np.testing.assert_allclose(sampled[["low", "high"]], ml[["low", "high"]], atol=0.015)
    assert f"are {odds} times" in " ".join(pv.accuracy(HEPATIC, method=pv.ML(odds_ratio=odds)).summary().split())


@given(count_arrays(), st.lists(st.floats(0.1, 10), min_size=4, max_size=4))
def test_standard_errors_match_numerical_differentiation(counts, odds):
    odds = odds[: counts.shape[1]]
    found = rates(study_of(counts), pv.ML(odds_ratio=odds))[:2]
    np.testing.assert_allclose(found.estimate, textbook(counts, odds_ratio=odds))
    covariance = numerical_covariance(lambda x: textbook(x, odds_ratio=odds), counts)
    np.testing.assert_allclose(found.se, np.sqrt(np.diag(covariance)), rtol=1e-5)


def test_a_saturated_formula_gives_the_same():
    expected = rates(SPECT, pv.ML(odds_ratio=[2, 0.4]))[["estimate", "se"]]
    np.testing.assert_allclose(rates(SPECT, pv.ML("spect * age", [2, 0.4]))[["estimate", "se"]], expected, rtol=1e-6)
    imputed = rates(SPECT, pv.MI(model="spect * age", odds_ratio=[2, 0.4]))
    np.testing.assert_allclose(imputed.estimate, rates(SPECT, pv.MI(odds_ratio=[2, 0.4])).estimate, atol=0.005)


@pytest.mark.parametrize("method", ["ml", "mi"])
def test_an_odds_ratio_of_one_gives_the_ordinary_result(method):
    found = pv.mnar_analysis(HEPATIC, odds_ratios=1, method=method, draws=1000).to_frame().drop(columns="odds_ratio")
    pd.testing.assert_frame_equal(found, pv.accuracy(HEPATIC, method=method, measures=RATES, draws=1000).to_frame())


def test_the_true_odds_ratio_removes_the_bias_and_restores_coverage():
    healthy, diseased = np.array([0.6, 0.15]), np.array([0.9, 0.45])
    odds = (1 - diseased) / diseased * healthy / (1 - healthy)
    scenario = pv.Scenario(
        sensitivity=0.8, specificity=0.8, prevalence=0.3, verification=healthy, verification_diseased=diseased
    )
    methods = {"at random": "ml", "ml": pv.ML(odds_ratio=odds), "mi": pv.MI(m=20, odds_ratio=odds)}
    frame = pv.simulate(scenario, n=2000, replicates=1500, methods=methods, draws=500).to_frame()
    wrong, right = frame[:2], frame[2:]
    assert wrong.coverage.max() < 0.9 and wrong.bias.abs().max() > 0.03
    assert right.coverage.between(0.93, 0.97).all() and right.bias.abs().max() < 0.003


@pytest.mark.parametrize("interval", ["wald", "jeffreys"])
def test_at_the_tipping_point_the_limit_meets_the_target(interval):
    options = {"interval": interval, "draws": 2000}
    result = pv.mnar_analysis(HEPATIC, target={"sensitivity": 0.76}, patterns="-", **options)
    (point,) = result.tipping_points().itertuples()
    there = pv.accuracy(HEPATIC, method=pv.ML(odds_ratio=[1, point.above]), **options)
    assert row(there, "sensitivity").low == pytest.approx(0.76, abs=1e-4) and np.isnan(point.below)
    assert f"more than {point.above:.3g} times" in result.conclusions[0] and "above the target" in result.conclusions[0]


def test_at_the_tipping_point_a_difference_loses_significance():
    result = pv.mnar_analysis(ALZHEIMER, contrast="difference", measures=["kappa", "specificity"], interval="wald")
    method = pv.ML(odds_ratio=result.tipping_points().above[0])
    assert row(pv.compare(ALZHEIMER, method=method, interval="wald"), "kappa").p_value == pytest.approx(0.05, abs=1e-4)
    assert "new has a significantly higher kappa" in result.conclusions[0]
    assert "holds if" in result.conclusions[1] and "from 0.1 to 10" in result.summary()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pv.ML(odds_ratio=0), "positive"),
        (lambda: pv.MI(odds_ratio=None), "positive"),
        (lambda: pv.accuracy(HEPATIC, method=pv.MI(odds_ratio=[1, 2, 3])), "one for each of the patterns"),
        (lambda: pv.mnar_analysis(HEPATIC, method="em"), "'ml' or 'mi'"),
        (lambda: pv.mnar_analysis(HEPATIC, patterns="--"), "patterns must be"),
        (lambda: pv.mnar_analysis(HEPATIC, target=75), "such as 0.75"),
        (lambda: pv.mnar_analysis(HEPATIC, target="high"), "target must be"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(pv.DataError, match=message):
        call()


@pytest.mark.parametrize("method", ["ml", "em"])
def test_a_screen_positive_design_gives_pepes_ratios(method):
    # Pepe (2003), section 7.3: the variance of the log ratio is the discordant count over the product of the margins.
    with pytest.warns(pv.PartialVerWarning, match="Not identified.*specificity"):
        result = pv.compare(SCREENED, method=method, contrast="ratio", interval="log")
    statistic = 0
    for measure, (both, first, second) in (("sensitivity", (40, 12, 25)), ("false_positive_rate", (30, 44, 61))):
        ratio, se = (both + first) / (both + second), np.sqrt((first + second) / (both + first) / (both + second))
        found = row(result, measure)
        expected = [ratio, ratio * np.exp(-1.959964 * se), np.log(ratio) / se]
        np.testing.assert_allclose([found.estimate, found.low, found.statistic], expected, rtol=1e-6)
        statistic += expected[2] ** 2
    assert result.joint_test().statistic[0] == pytest.approx(statistic)
    assert np.isnan(row(result, "specificity").estimate)


@pytest.mark.parametrize("method", ["ml", "em", "mi"])
def test_a_screen_positive_design_gives_only_the_positive_predictive_values(method):
    with quiet():
        result = pv.accuracy(SCREENED, method=method, draws=500)
    known = result.to_frame().dropna(subset="estimate")
    assert list(known.measure) == ["ppv", "ppv"] and noted(result, "contrast='ratio'")
    np.testing.assert_allclose(known.estimate, [52 / 126, 65 / 156])
