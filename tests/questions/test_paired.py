import numpy as np
import pytest
from scipy import stats

import partialver as pv
from tests.helpers import noted, row, study_of

IMAGING = pv.datasets.load("coronary_imaging")
ALZHEIMER = pv.datasets.load("alzheimer")
P_VALUES = {
    "exact": (0.06391, 1),
    "mid_p": (0.04329, 0.83181),
    "mcnemar": (0.04123, 0.82726),
    "mcnemar_cc": (0.06619, 1),
    "modified_mcnemar": (0.04550, 0.83117),
    "wald": (0.03925, 0.82725),
    "modified_wald": (0.04347, 0.83116),
    "likelihood_ratio": (0.03819, 0.82723),
    "unconditional_exact": (0.0461, 0.8903),
    "unconditional_mcnemar": (0.13727, 0.87542),
    "unconditional_likelihood_ratio": (0.13162, 0.87540),
}


def paired(diseased, healthy, **options):
    return pv.paired_tests(pv.Study.from_counts(diseased=diseased, healthy=healthy, tests=["a", "b"]), **options)


def test_coronary_imaging():
    result = pv.paired_tests(IMAGING)
    frame = result.to_frame().set_index(["hypothesis", "method"])
    for method, expected in P_VALUES.items():
        found = frame.p_value[[("sensitivity", method), ("specificity", method)]]
        np.testing.assert_allclose(found, expected, atol=5e-5 if method == "unconditional_exact" else 5e-6)
    np.testing.assert_allclose(frame.statistic["both"], [4.344, 4.214, 4.298], atol=5e-4)
    np.testing.assert_allclose(frame.p_adjusted.xs("wald", level=1), [2 * 0.03925, 0.82725, 0.117], atol=5e-4)
    assert pv.paired_tests(IMAGING, adjust="bonferroni").to_frame().p_adjusted[16] == 1
    assert "548 patients" in result.reason and "4.344" in result.summary()


def test_predictive_values_match_dtcompair():
    np.testing.assert_allclose(pv.paired_tests(IMAGING).predictive_values().statistic, [0.452891, 4.207621], atol=1e-6)
    ratios = pv.compare(IMAGING, contrast="ratio", interval="log", measures=["ppv", "npv"]).to_frame()
    np.testing.assert_allclose(ratios.se / ratios.estimate, [0.023686, 0.014223], atol=1e-6)


@pytest.mark.parametrize(
    ("diseased", "healthy", "recommended", "conclusion"),
    [
        ([3, 1, 0, 1], [2, 14, 1, 60], ["wald", "wald"], "b has the higher specificity (adjusted"),
        ([30, 14, 1, 5], [2, 3, 3, 60], ["wald", "wald", "likelihood_ratio"], "a has the higher sensitivity (adjusted"),
        ([80, 2, 19, 5], [2, 3, 3, 160], ["mcnemar_cc"] * 2 + ["likelihood_ratio"], "b has the higher sensitivity (p"),
    ],
)
def test_rules_of_application(diseased, healthy, recommended, conclusion):
    result = paired(diseased, healthy)
    assert result.to_frame().query("recommended").method.tolist() == recommended
    assert conclusion in result.conclusion


def test_no_discordant_pairs_and_equal_counts():
    result = paired([20, 0, 0, 5], [3, 4, 4, 30])
    frame = result.to_frame()
    assert noted(result, "No discordant pairs among the diseased")
    mid_p = (frame.hypothesis == "specificity") & (frame.method == "mid_p")
    assert frame.p_value[mid_p].item() == pytest.approx(1 - stats.binom.pmf(4, 8, 0.5) / 2)
    assert (frame.p_value[~mid_p] == 1).all()


def test_empty_cells():
    result = paired([0, 6, 0, 0], [3, 4, 0, 30])
    assert noted(result, "infinite") and result.to_frame().p_value.notna().all()
    assert result.to_frame().statistic[7] == pytest.approx(2 * 6 * np.log(2))
    with pytest.raises(pv.DataError, match="No verified patient is diseased"):
        paired([0, 0, 0, 0], [3, 4, 0, 30])


def test_choosing_two_of_three_tests_in_either_order():
    data = IMAGING.data.assign(coin=np.arange(548) % 2)
    study = pv.Study(data, tests=["scintigraphy", "coin", "echocardiography"], disease="angiography")
    with pytest.raises(pv.DataError, match="two tests"):
        pv.paired_tests(study)
    for pair in (IMAGING.tests, IMAGING.tests[::-1]):
        found = pv.paired_tests(study, tests=pair).to_frame().p_value
        np.testing.assert_allclose(found, pv.paired_tests(IMAGING).to_frame().p_value)


def test_partial_verification_is_imputed_and_never_ignored():
    result = pv.paired_tests(ALZHEIMER)
    frame = result.to_frame().set_index(["hypothesis", "method"])
    assert set(frame[frame.p_value.isna()].index.get_level_values(1)) == {"exact", "mid_p", "unconditional_exact"}
    assert noted(result, "no valid pooled form")
    compared = pv.compare(ALZHEIMER, method="mi", interval="wald")
    assert frame.statistic["specificity", "wald"] == pytest.approx(row(compared, "specificity").statistic ** 2)
    assert frame.statistic["sensitivity", "wald"] < row(compared, "sensitivity").statistic ** 2
    assert frame.statistic["both", "wald"] == pytest.approx(compared.joint_test().statistic[0])
    assert frame[frame.recommended].index.tolist() == [("sensitivity", "wald"), ("specificity", "wald")]
    assert noted(pv.paired_tests(ALZHEIMER, method="naive"), "biases")
    with pytest.raises(pv.DataError, match="method='mi'"):
        pv.paired_tests(ALZHEIMER, method="ml")
    with pytest.raises(pv.DataError, match="Nobody is verified among"):
        pv.paired_tests(study_of([[9, 2, 0], [4, 5, 0], [3, 6, 0], [0, 0, 90]]))


@pytest.mark.parametrize("verification", [[0.5, 0.35, 0.35, 0.05], [0.9, 0.7, 0.15, 0.1]])
def test_the_pooled_tests_keep_their_level(verification):
    scenario = pv.Scenario(
        sensitivity=[0.8, 0.8], specificity=0.85, prevalence=0.4, vacek=[0.04, 0.03], verification=verification
    )
    options = {"measures": "ppv", "intervals": "wald", "paired": ["wald", "likelihood_ratio"], "draws": 400}
    frame = pv.simulate(scenario, n=600, replicates=2000, methods=pv.MI(m=20), **options).to_frame()
    levels = frame[frame.paired_test.notna()]
    assert levels.type_i_error.between(0.01, 0.05 + 2.5 * 0.005).all()  # The Monte Carlo error is 0.005.


def test_no_pooled_test_claims_more_than_the_default_interval():
    frame = pv.paired_tests(ALZHEIMER, method=pv.MI(m=50)).to_frame().dropna(subset="p_value")
    default = pv.compare(ALZHEIMER, measures="sensitivity").to_frame().p_value[0]
    assert (frame.query("hypothesis == 'sensitivity'").p_value >= default - 1e-12).all()
    pooled = stats.f.sf(frame.statistic / frame.df, frame.df, frame.df_denominator.clip(upper=1e9))
    np.testing.assert_allclose(frame.p_value, pooled, atol=1e-6)
