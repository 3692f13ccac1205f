import numpy as np
import pandas as pd
import pytest
from scipy import stats

import partialver as pv

ESTIMATES = [0.81, 0.84, 0.79, 0.86, 0.83]
VARIANCES = np.array([6.0, 5.5, 6.4, 5.1, 5.8]) * 1e-4


@pytest.mark.parametrize(("complete", "df", "fmi"), [(np.inf, 10.989679, 0.660018), (49, 6.920517, 0.683280)])
def test_rubins_rules_match_r_mice(complete, df, fmi):
    found = pv.pool(ESTIMATES, VARIANCES, df_complete=complete).to_frame().iloc[0]
    expected = [0.826, 0.001452, 1.520833, df, fmi]
    assert [found.estimate, found.se**2, found.riv, found.df, found.fmi] == pytest.approx(expected, abs=1e-6)
    assert [found.low, found.high] == pytest.approx(stats.t.interval(0.95, df, 0.826, 0.001452**0.5))
    assert found.mc_error == pytest.approx(stats.sem(ESTIMATES))


@pytest.mark.parametrize(
    ("estimates", "variance", "complete", "expected"),
    [
        ([0.1] * 3, 4, np.inf, {"se": 2, "df": np.inf, "riv": 0, "fmi": 0}),
        ([0.1] * 3, 4, 9, {"df": 7.5, "riv": 0}),
        ([0.0] * 3, 0, np.inf, {"se": 0, "low": 0, "fmi": 0, "p_value": 1}),
        ([1, 2, 3], 0, np.inf, {"df": 2, "riv": np.inf, "fmi": 1}),
        ([1, 2, 3], 0, 9, {"df": 0, "high": np.inf, "p_value": 1}),
    ],
)
def test_limits(estimates, variance, complete, expected):
    found = pv.pool(estimates, [variance] * 3, df_complete=complete).to_frame().iloc[0]
    assert found[list(expected)].to_dict() == pytest.approx(expected)
    assert found.notna().all()


def test_covariance_matrices_are_pooled_whole_and_matched_by_label():
    estimates = pd.DataFrame({"a": ESTIMATES, "b": [1.0, 3, 2, 5, 4]})
    within = pd.DataFrame([[2.0, 0.5], [0.5, 1]], index=["a", "b"], columns=["a", "b"])
    pooled = pv.pool(estimates, [within.iloc[::-1, ::-1]] * 5)
    pd.testing.assert_frame_equal(pooled.covariance(), within + 1.2 * estimates.cov())
    assert "Rubin" in pooled.summary()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1], [1]), "at least 2"),
        (([1, 2],), "need their variances"),
        (([1, 2], [1, 1, 1]), "shape"),
        (([1, 2], [1, -1]), "negative"),
        (([1, np.nan], [1, 1]), "imputation 2"),
        (([pd.Series({"a": 1}), pd.Series({"b": 1})], [[1], [1]]), "same terms"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(pv.DataError, match=message):
        pv.pool(*arguments)


@pytest.mark.parametrize(
    ("m", "complete", "f", "df"),
    [(5, np.inf, 2.730443368157, 53.514162272404), (5, 40, 2.730443368157, 19.449056656567)]
    + [(3, np.inf, 2.820712457338, 34.222956755724)],
)
def test_d1_matches_r_mitml(m, complete, f, df):
    estimates = [[0.52, 0.31], [0.61, 0.22], [0.44, 0.40], [0.58, 0.35], [0.39, 0.18]][:m]
    covariances = [np.array([[0.04, 0.01], [0.01, 0.03]]) * (0.95 + 0.05 * i) for i in range(m)]
    found = pv.pool(estimates, covariances, df_complete=complete).joint_test()
    assert found.tolist() == pytest.approx([f, 2, df, stats.f.sf(f, 2, df)], rel=1e-10)


@pytest.mark.parametrize(
    ("statistics", "k", "f", "df"),
    [
        ([7.1, 4.3, 9.8, 5.5, 6.2], 2, 2.536604779567, 106.676141646014),
        ([3.1, 0.4, 5.8, 2.5], 1, 1.092558296865, 18.533093123318),
    ],
)
def test_d2_matches_r_mitml(statistics, k, f, df):
    assert pv.pool_chi_square(statistics, df=k).tolist() == pytest.approx([f, k, df, stats.f.sf(f, k, df)], rel=1e-10)


def test_a_joint_test_needs_covariances_and_known_terms():
    pooled = pv.pool([[1, 2], [2, 1]], [[1, 1], [1, 1]])
    with pytest.raises(pv.DataError, match="covariance matrices"):
        pooled.joint_test()
    with pytest.raises(pv.DataError, match="no term 'age'"):
        pooled.joint_test("age")
