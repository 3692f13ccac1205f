import numpy as np
import pytest
from scipy import stats

import partialver as pv

ONE = pv.Scenario(sensitivity=0.9, specificity=0.85, prevalence=0.3, verification=[1, 0.3])
TWO = pv.Scenario(
    sensitivity=[0.9, 0.78], specificity=[0.8, 0.85], prevalence=0.4, vacek=[0.03, 0.02], tests=["a", "b"]
)
SCREENING = pv.Study.from_counts(diseased=[20, 0], healthy=[40, 40], unverified=[0, 400])


def mcnemars_power(n, first, second):
    """Over the binomial number of discordant diseased patients, and their split."""
    k, b = np.arange(1, n + 1)[:, None], np.arange(n + 1)
    chance = stats.binom.pmf(k, n, first + second) * stats.binom.pmf(b, k, first / (first + second))
    return chance[(2 * b - k) / np.sqrt(k) > stats.norm.ppf(0.975)].sum()


DISCORDANT = 0.4 * (0.9 * 0.22 - 0.03), 0.4 * (0.1 * 0.78 - 0.03)


def test_power_is_mcnemars_exact_power():
    found = pv.power(TWO, n=[60, 200, 400], measure="sensitivity", interval="score", replicates=10_000).to_frame()
    exact = [mcnemars_power(n, *DISCORDANT) for n in found.n]
    assert (abs(found.power - exact) < 3.5 * found.power_mcse).all()


@pytest.mark.parametrize("goal", [0.5, 0.8, 0.95])
def test_the_size_has_mcnemars_exact_power(goal):
    size = pv.sample_size(TWO, measure="sensitivity", power=goal, interval="score")
    assert mcnemars_power(size.n, *DISCORDANT) == pytest.approx(goal, abs=0.03) and size.verified == pytest.approx(
        size.n
    )


def test_the_size_has_its_power_in_studies_drawn_and_analysed_one_by_one():
    size, rng, wins = pv.sample_size(ONE, measure="specificity", target=0.78, power=0.8), np.random.default_rng(1), []
    for _ in range(600):
        ill = rng.random(size.n) < 0.3
        negative = rng.random(size.n) > np.where(ill, 0.9, 0.15)
        status = np.where(negative & (rng.random(size.n) > 0.3), 2, ~ill)
        diseased, healthy, unverified = np.bincount(2 * status + negative, minlength=6).reshape(3, 2)
        study = pv.Study.from_counts(diseased=diseased, healthy=healthy, unverified=unverified)
        wins.append(pv.accuracy(study, measures="specificity").to_frame().low.item() > 0.78)
    assert np.mean(wins) == pytest.approx(0.8, abs=3 * np.hypot(0.4 / 600**0.5, 0.007))
    assert size.verified == pytest.approx(size.n * (0.375 + 0.625 * 0.3)) and f"{size.n} patients" in size.sentence


def test_direction_order_and_the_boundary():
    def power(**options):
        return pv.power(TWO, n=400, interval="score", **options).to_frame().power.item()

    assert power(measure="specificity", margin=0.12) == power(measure="false_positive_rate", margin=0.12)
    assert power(measure="specificity", margin=0.05) == pytest.approx(0.025, abs=0.01)
    exact = mcnemars_power(400, 0.6 * (0.2 * 0.85 - 0.02), 0.6 * (0.8 * 0.15 - 0.02))
    assert power(measure="specificity", tests=["b", "a"]) == pytest.approx(exact, abs=0.03)
    each = power(measure="sensitivity"), power(measure="specificity", margin=0.12)
    both = power(measure=["sensitivity", "specificity"], margin={"specificity": 0.12})
    assert both == pytest.approx(np.prod(each), abs=0.03)


@pytest.mark.parametrize("method", ["em", pv.MI(m=20), "ipw", "dr"])
def test_every_method(method):
    found = pv.power(ONE, n=900, measure="sensitivity", target=0.8, method=method, replicates=300).to_frame()
    assert found.power.item() == pytest.approx(0.78, abs=0.1)


def test_clusters_cost_power():
    options = {"sensitivity": 0.85, "specificity": 0.8, "prevalence": 0.5}
    asked = {"n": 300, "measure": "sensitivity", "target": 0.75, "replicates": 150}
    clustered = pv.power(pv.Scenario(**options, cluster_size=10, cluster_correlation=0.7), **asked)
    assert clustered.to_frame().power.item() < pv.power(pv.Scenario(**options), **asked).to_frame().power.item() - 0.2
    assert "30 clusters" in clustered.sentence


def test_assurance_against_the_exact_distribution_of_wilsons_width():
    scenario = pv.Scenario(sensitivity=0.85, specificity=0.9, prevalence=0.3)
    asked = {"measure": "sensitivity", "precision": 0.06}
    n = pv.sample_size(scenario, **asked, assurance=0.9, interval="score").n
    ill, found, z = np.arange(1, n + 1)[:, None], np.arange(n + 1), stats.norm.ppf(0.975)
    half = z * np.sqrt(np.maximum(found * (1 - found / ill), 0) + z**2 / 4) / (ill + z**2)
    chance = (stats.binom.pmf(ill, n, 0.3) * stats.binom.pmf(found, ill, 0.85))[half <= 0.06].sum()
    usual = pv.sample_size(scenario, **asked)
    assert chance == pytest.approx(0.9, abs=0.03) and usual.n < n and "about half" in usual.sentence


@pytest.mark.parametrize("method", ["ml", "mi", "em", "ipw"])
def test_a_pilot_with_no_false_negative_gets_a_cautious_size(method):
    asked = {"measure": "sensitivity", "precision": 0.05}
    size = pv.sample_size(SCREENING, **asked, method=method)
    with_one = pv.Study.from_counts(diseased=[20, 1], healthy=[40, 39], unverified=[0, 400])
    assert size.n >= pv.sample_size(with_one, **asked).n and any("cautious" in note for note in size.notes)


def test_the_curve_rises_through_the_size():
    size = pv.sample_size(TWO, measure="sensitivity", power=0.8, interval="score")
    n, power = size.plot().containers[0].lines[0].get_data()
    assert size.n in n and (np.diff(power) > 0).all()


@pytest.mark.parametrize(
    ("scenario", "options", "message"),
    [
        (TWO, {"measure": "specificity", "margin": 0.03}, "No study can show"),
        (TWO, {"measure": "specificity", "margin": 0.05}, "on the boundary"),
        (TWO, {"measure": "sensitivity", "target": 0.8}, "for one test"),
        (ONE, {"measure": "sensitivity"}, "target"),
        (ONE, {"measure": "sensitivity", "target": 0.95}, "No study can show"),
        (ONE, {"measure": "sensitivity", "target": 80}, "within its range"),
        (ONE, {"measure": "sensitivity", "target": 0.8, "precision": 0.1}, "just one"),
        (ONE, {"measure": "sensitivity", "target": 0.8, "power": 80}, "power must"),
        (ONE, {"measure": "sensitivity", "target": 0.8, "alpha": 0.2, "level": 0.9}, "contradicts"),
        (ONE, {"measure": "sensitivity", "target": 0.8, "power": None, "precision": 0.1}, "goes with"),
    ],
)
def test_impossible_requests(scenario, options, message):
    with pytest.raises(pv.DataError, match=message):
        pv.sample_size(scenario, **{"power": 0.8} | options)
