"""A column made from others must agree with them in every imputation, and leave the analysis as it is without it."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import partialver as pv
from tests.helpers import quiet, records

N = 400


def patients(seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=N)
    full = pd.DataFrame({"x": x, "weight": 80 + 8 * x + rng.normal(0, 8, N), "height": rng.normal(1.7, 0.08, N)})
    return full.assign(weight=full.weight.mask(rng.random(N) < 0.4), height=full.height.mask(rng.random(N) < 0.1))


def impute(frame, m=10, **options):
    with quiet():
        return pv.impute(frame, m=m, cycles=4, **options)


def assert_keeps_the_slope(imputations, data):
    """The gaps are completely at random, so the complete cases give the slope. A random start loses 40% of it."""
    seen = data.dropna(subset="weight")
    slopes = imputations.apply(lambda frame: np.polyfit(frame.x, frame.weight, 1)[0])
    assert np.mean(slopes) == pytest.approx(np.polyfit(seen.x, seen.weight, 1)[0], rel=0.1)


@pytest.mark.parametrize("name", ["made", "z_made"])
@pytest.mark.parametrize(
    ("make", "tolerance"),
    [
        (lambda f: f.weight * 2.2, 1e-6),
        (lambda f: f.weight * 2.2, 0.5),
        (lambda f: f.weight + 10 * f.height, 1e-6),
        (lambda f: f.weight / f.height**2, 0.05),
        (lambda f: np.log(f.weight), 1e-3),
        (lambda f: np.exp(f.weight / 5), 1e-6),
        (lambda f: (f.weight - 80) ** 2, 1e-6),
        (lambda f: (f.weight > 85).astype(float).mask(f.weight.isna()), 0),
        (lambda f: f.weight // 10, 0),
        (lambda f: pd.cut(f.weight, [0, 70, 80, 90, 200], labels=list("dbca")), None),
    ],
)
def test_a_derived_column_follows_its_sources(make, tolerance, name):
    data = patients()
    places = {0.5: 0, 0.05: 1}.get(tolerance)  # Half a unit is for a column that was stored rounded.
    imputations = impute(data.assign(**{name: make(data) if places is None else make(data).round(places)}), m=5)
    assert_keeps_the_slope(imputations, data)
    assert "derived column" in set(imputations.events.event)
    frame = imputations[0]
    if tolerance is None:
        assert frame[name].equals(make(frame))
    else:
        np.testing.assert_allclose(frame[name], make(frame), atol=1.2 * tolerance, rtol=1e-6)


def test_a_chain_of_derived_columns():
    data = patients().eval("pounds = 2.2 * weight").eval("bmi = weight / height**2")
    imputations = impute(data.assign(group=pd.cut(data.bmi, [0, 25, 30, 99])))
    assert_keeps_the_slope(imputations, data)
    frame = imputations[0]
    np.testing.assert_allclose(frame.bmi, frame.pounds / 2.2 / frame.height**2)
    # The data place a cut only between two observed values.
    assert (frame.group != pd.cut(frame.bmi, [0, 25, 30, 99])).sum() <= 3


def test_a_relation_with_typing_errors_does_not_hold_the_chain_at_its_start():
    data = patients()
    imputations = impute(data.assign(pounds=2.2 * data.weight + 10 * (data.index % 30 == 0)))
    assert_keeps_the_slope(imputations, data)
    assert "closely related columns" in set(imputations.events.event)


def test_a_flag_made_from_several_numbers_does_not_hold_the_chain_at_its_start():
    data = patients()
    imputations = impute(data.assign(obese=(data.eval("weight / height**2") > 28).mask(data.isna().any(axis=1))))
    assert_keeps_the_slope(imputations, data)
    assert "closely related columns" in set(imputations.events.event)


def test_an_observed_category_bounds_the_number():
    data = patients()
    group = pd.cut(data.weight.fillna(80 + 8 * data.x), [0, 70, 80, 90, 200])
    for frame in impute(data.assign(group=group), m=2):
        assert pd.cut(frame.weight, [0, 70, 80, 90, 200]).equals(group)


def test_a_grouping_of_a_category():
    data = patients()
    site = pd.cut(data.weight, [0, 70, 80, 90, 200], labels=list("abcd")).astype(object)
    regions = {"a": "north", "b": "north", "c": "south", "d": "south"}
    frame = impute(data[["x"]].assign(site=site, region=site.map(regions)), m=1)[0]
    assert (frame.site.map(regions) == frame.region).all()


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_a_total_and_its_parts_agree_whichever_are_missing(seed):
    rng = np.random.default_rng(seed)
    full = pd.DataFrame(rng.poisson(30, (120, 3)), columns=list("abc")).eval("total = a + b + c")
    gaps = rng.random(full.shape) < 0.15
    frame = impute(full.astype("Int64").mask(gaps), m=1)[0]
    assert (frame.total == frame.a + frame.b + frame.c)[(frame > 0).all(axis=1)].all()
    assert (frame == full)[gaps.sum(axis=1) == 1].all(axis=None)


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.integers(20, 300))
def test_ordinary_columns_are_not_taken_for_derived(seed, n):
    assert "derived column" not in set(impute(records(np.random.default_rng(seed), n)[1], m=1).events.event)


def test_a_diagnosis_that_a_marker_separates_stays_uncertain():
    data = patients()
    gold = (data.x > 0.3).astype(float).mask(data.weight.isna())
    with pytest.warns(pv.PartialVerWarning, match="separation"):
        assert "derived column" not in set(pv.impute(data[["x"]].assign(gold=gold), m=1).events.event)
