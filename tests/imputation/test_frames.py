"""Frames as people hold them: odd dtypes, indexes and orders, and other libraries' frames."""

import io
from decimal import Decimal

import joblib
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import partialver as pv
from tests.helpers import quiet

X = np.random.default_rng(0).normal(size=(2, 80))
GAPS = np.arange(80) % 4 == 0
DATA = pd.DataFrame({"x": X[0], "dose": np.where(GAPS, np.nan, X[1].round(2))})
DAYS = pd.Series(pd.Timestamp("2021-03-01") + pd.to_timedelta((100 * X[0]).round(), "D"))
WORDS = pd.Series(np.where(X[1] > 0, "high", "low")).mask(GAPS)


@pytest.mark.parametrize(
    "column",
    [
        DATA.dose.astype("Sparse[float]"),
        DATA.dose.clip(0).astype(pd.SparseDtype(float, 0)),
        WORDS.astype(object).astype(pd.SparseDtype(object)),
        DATA.dose.astype("float16"),
        DATA.dose.astype("double[pyarrow]"),
        DATA.dose.map(lambda x: Decimal(str(x)), na_action="ignore"),
        WORDS.astype(pd.ArrowDtype(pa.dictionary(pa.int32(), pa.string()))),
        pd.cut(DATA.dose, [-9, 0, 1, 9]).astype("interval"),
    ],
    ids=lambda column: str(column.dtype),
)
def test_odd_dtypes_are_imputed_and_kept(column):
    result = pv.impute(DATA.assign(dose=column), m=2, cycles=1)
    found = result[1].dose
    assert found.dtype == column.dtype and set(found) == set(column[~GAPS])
    assert list(found[~GAPS]) == list(column[~GAPS])
    assert sorted(result.pattern().rows) == [20, 60] and len(result.distributions())
    assert list(pv.Imputations.from_long(result.to_long())[1].dose) == list(found)


@pytest.mark.parametrize(
    "dates",
    [DAYS, DAYS.dt.tz_localize("UTC"), DAYS.dt.date, DAYS.dt.to_period("D"), DAYS - DAYS[0]]
    + [DAYS.dt.strftime(form) for form in ("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y")],
)
def test_dates_are_matched_as_numbers(dates):
    found = pv.impute(DATA[["x"]].assign(seen=dates.mask(GAPS)), m=1, models={"seen": "pmm"})[0].seen
    donor = found[GAPS].map(dict(zip(dates[~GAPS], X[0][~GAPS], strict=True))).astype(float)
    assert found.dtype == dates.dtype and np.corrcoef(donor, X[0][GAPS])[0, 1] > 0.9


def test_dates_that_read_both_ways_are_refused():
    with pytest.raises(pv.DataError, match="just one way"):
        pv.impute(DATA.assign(seen=["01/02/2021", "03/04/2021", None, "05/01/2021"] * 20), models={"seen": "pmm"})


@pytest.mark.parametrize("by_index", [True, False])
def test_patients_with_equal_values_keep_their_draws_in_any_order(by_index):
    data = pd.DataFrame({"patient": [f"P{i}" for i in range(80)], "scan": X[0] > 0, "gold": WORDS})
    shuffled = data.sample(frac=1, random_state=0, ignore_index=True)
    if by_index:
        first, second = (pv.impute(frame.set_index("patient"), m=1)[0] for frame in (data, shuffled))
    else:
        first, second = (pv.impute(frame, m=1)[0].set_index("patient") for frame in (data, shuffled))
    pd.testing.assert_frame_equal(first, second.loc[first.index])


def test_an_index_that_repeats_a_column():
    result = pv.impute(DATA.set_index("x", drop=False), m=2)
    assert sorted(result.pattern().rows) == [20, 60] and len(pv.Imputations.from_long(result.to_long())) == 2


@pytest.mark.parametrize("read", [pv.read, pd.read_csv])
@pytest.mark.parametrize("markers_last", [False, True])
def test_r_row_names_are_dropped_and_a_column_of_the_data_is_not(tmp_path, read, markers_last):
    data = pd.read_csv(io.StringIO(DATA.to_csv()))
    long = pv.impute(data, m=2).to_long()
    long = long[[*data, ".imp", ".id"]] if markers_last else long
    long.to_csv(tmp_path / "whole.csv", index=False)
    long.drop(columns="Unnamed: 0").set_axis(range(1, 241)).to_csv(tmp_path / "r.csv", na_rep="NA")
    assert pv.Imputations.from_long(read(tmp_path / "whole.csv"))[1].shape == (80, 3)
    assert list(pv.Imputations.from_long(read(tmp_path / "r.csv"))[1]) == ["x", "dose"]


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_backend_that_gives_no_generator(n_jobs):
    expected = pv.impute(DATA, m=9, cycles=1).to_long()
    with joblib.parallel_config(backend="multiprocessing"):
        pd.testing.assert_frame_equal(pv.impute(DATA, m=9, cycles=1, n_jobs=n_jobs).to_long(), expected)


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_other_libraries_frames(library):
    convert = pa.Table.from_pandas if library == "pyarrow" else pytest.importorskip("polars").from_pandas
    expected = pv.impute(DATA, m=2)
    pd.testing.assert_frame_equal(pv.impute(convert(DATA), m=2)[1], expected[1])
    pd.testing.assert_frame_equal(pv.Imputations.from_long(convert(expected.to_long()))[1], expected[1])


@pytest.mark.parametrize("certain", ["Avon", "Bern", "Cork"])
def test_separation_names_the_level_at_fault_even_if_it_is_the_reference(certain):
    sites = ["Avon", "Bern", "Cork"]
    rows = [(site, gold) for site in sites for gold in (0, int(site != certain), None)] * 30
    with quiet():
        events = pv.impute(pd.DataFrame(rows, columns=["site", "gold"]), m=1).events
    detail = " ".join(events.detail[events.event == "separation"])
    assert [site for site in sites if site in detail] == [certain]
