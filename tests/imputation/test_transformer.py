import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.utils.estimator_checks import check_estimator

import partialver as pv
from tests.helpers import quiet, records

FULL, GAPPY = records(np.random.default_rng(0), 1500)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_scikit_learns_own_checks():
    with quiet():
        results = check_estimator(pv.ChainedImputer(cycles=2))
    assert sum(result["status"] == "passed" for result in results) > 30


def test_new_rows_are_filled_from_training_alone():
    imputer = pv.ChainedImputer(models={"age": "linear"}, bounds={"age": (-5, 5)}).fit(GAPPY[:1000])
    new = GAPPY[1000:].assign(age=lambda d: d.age.mask(d.index % 3 == 0))  # Age had no gaps in training.
    filled = imputer.transform(new)
    assert filled.notna().all(axis=None) and filled.dtypes.equals(new.dtypes) and filled.where(new.notna()).equals(new)
    pd.testing.assert_frame_equal(imputer.transform(new[::-7]), filled[::-7])
    assert filled.age.corr(filled.outcome) == pytest.approx(FULL.age.corr(FULL.outcome), abs=0.06)
    assert filled.marker.std() == pytest.approx(FULL.marker.std(), rel=0.1)


def test_in_a_pipeline_with_pandas_output():
    encode = make_column_transformer((OneHotEncoder(sparse_output=False), ["site"]), remainder="passthrough")
    pipeline = make_pipeline(pv.ChainedImputer(cycles=3), encode, LinearRegression()).set_output(transform="pandas")
    assert cross_val_score(pipeline, GAPPY.drop(columns="outcome"), GAPPY.outcome, cv=3).min() > 0.35
    filled = pv.ChainedImputer().set_output(transform="pandas").fit_transform(GAPPY[["age", "marker"]].to_numpy())
    assert list(filled) == ["x0", "x1"] and filled.notna().all(axis=None)
