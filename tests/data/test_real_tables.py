"""What people keep in spreadsheets and exports gives the clean counts, or a message that names the cause."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import partialver as pv

CELLS = [(1, 1, 40), (1, 0, 15), (1, None, 10), (0, 1, 5), (0, 0, 20), (0, None, 60)]
COUNTS = [[[40, 15, 10], [5, 20, 60]]]
EN, EM, MINUS = "\u2013", "\u2014", "\u2212"


def patients(positive=1, negative=0, gap=None):
    words = {1: positive, 0: negative, None: gap}
    return pd.DataFrame([(t, words[d]) for t, d, n in CELLS for _ in range(n)], columns=["scan", "biopsy"])


def table(name="n"):
    return pd.DataFrame(CELLS, columns=["scan", "biopsy", name])


def study(data, **options):
    return pv.Study(data, **{"tests": "scan", "disease": "biopsy", **options})


def counts(data, **options):
    return study(data, **options).counts.tolist()


def warns(text):
    return pytest.warns(pv.PartialVerWarning, match=text)


@pytest.mark.parametrize(("minus", "gap"), [("-", EM), ("-", EN), (EN, EM), (MINUS, EM), ("-", "--"), (EN, "-")])
def test_two_kinds_of_dash_are_two_values(minus, gap):
    data = patients("+", minus, gap)
    with pytest.raises(pv.DataError, match="missing="):
        study(data)
    assert counts(data, missing=gap) == COUNTS


def test_a_single_kind_of_dash():
    assert counts(patients("+", EN)) == counts(patients(gap=EM), missing="-") == COUNTS
    assert counts(patients("+", EM), negative="-") == COUNTS
    assert counts(patients(gap=EM).replace({"scan": {1: "+", 0: "-"}}), missing=EM) == COUNTS
    with warns("dash in column 'biopsy' is taken as negative"):
        study(patients("+", EM))
    with warns("dash in column 'biopsy' is taken as negative"):
        study(patients("malignant", "-"), positive="malignant")
    with warns("no negatives"):
        study(patients("+", "-"), missing="-")
    with warns("dash in covariate 'grade'"):
        study(patients().assign(grade=[1, 2, EM] * 50), covariates="grade")


@pytest.mark.parametrize(
    ("values", "options"),
    [
        (("malignant", "atypical"), {"positive": "malignant", "negative": "benign"}),
        (("atypical", "benign"), {"positive": "malignant", "negative": "benign"}),
        ((1, 0), {"positive": {"biopsy": 1}, "negative": {"biopsy": 2}}),
        (("malignant", "equivocal"), {"positive": "malignant"}),
        (("pending", "benign"), {"negative": "benign"}),
        (("malignant", "weakly positive"), {"positive": "malignant"}),
        (("not detected", "benign"), {"negative": "benign"}),
        (("malignant", 1), {"positive": "malignant"}),
    ],
)
def test_a_value_is_not_given_the_wrong_meaning_by_elimination(values, options):
    with pytest.raises(pv.DataError, match="Cannot tell.*'biopsy'"):
        study(patients(*values), **options)


@pytest.mark.parametrize(
    ("values", "options"),
    [
        (("malignant", "Negative"), {"positive": "malignant", "negative": "benign"}),
        (("malignant", "negative for malignancy"), {"positive": "malignant"}),
        (("cancer", "no cancer"), {"negative": "no cancer"}),
        (("reactive", "non-reactive"), {"positive": "reactive"}),
        (("no", "yes"), {"positive": {"biopsy": "no"}}),
        ((1, 2), {"positive": 1, "negative": 2}),
    ],
)
def test_elimination_where_it_is_safe(values, options):
    assert counts(patients(*values), **options) == COUNTS


@settings(max_examples=30, derandomize=True, deadline=None)
@given(
    st.sampled_from(["Positive", "pos", "yes", "+", "TRUE", "detected", "+ve"]), st.sampled_from(["x", 2, 0, "high"])
)
def test_a_plainly_positive_word_is_never_negative(word, declared):
    try:
        coding = study(patients(declared, word), positive={"biopsy": declared}).coding()
    except pv.DataError:
        return
    assert coding.set_index("value").meaning[word] == "positive"


def test_a_reversal_of_the_very_words_is_pointed_out():
    with warns("'positive' is taken as negative"):
        study(patients("negative", "positive"), positive={"biopsy": "negative"})


def test_decimal_commas_beside_a_word():
    data = patients().assign(psa=["unknown"] + [f"{i % 20},5" for i in range(149)])
    with pytest.raises(pv.DataError, match="mostly numbers.*'unknown'"):
        study(data, covariates="psa")
    with warns("Left out: 1 patient"):
        found = study(data, covariates="psa", missing={"psa": "unknown"})
    assert found._patients.covariates["psa"].tolist()[1:] == [i % 20 + 0.5 for i in range(149)]


@pytest.mark.parametrize("box", ["biopsy___{}", "biopsy (choice={})"])
def test_checkboxes(box):
    data = patients()
    biopsy = data.pop("biopsy")
    data = data.assign(**{box.format(1): (biopsy == 1) * 1, box.format(2): (biopsy == 0) * 1})
    with pytest.raises(pv.DataError, match="checkbox columns"):
        study(data)
    with warns("ticked in 70 rows"):
        study(data, disease=box.format(1))
    assert counts(data.assign(v=biopsy.notna()), disease=box.format(1), verified="v") == COUNTS
    assert study(data[biopsy.notna()], disease=box.format(1)).n == 80


@pytest.mark.parametrize("name", ["No. of patients", "n_cases", "Freq", "effectif"])
@pytest.mark.parametrize("kind", [int, float, str])
def test_a_table_of_counts(name, kind):
    data = table(name).astype({name: kind})
    for frame in (data, pd.concat([data.assign(site=site) for site in "abc"])):
        with warns(f"count={name!r}"):
            study(frame)
    assert counts(data, count=name) == COUNTS


def test_counts_from_a_groupby():
    assert counts(patients().groupby(["scan", "biopsy"], dropna=False).size().to_frame("n"), count="n") == COUNTS


def test_totals_among_counts():
    def plus(*rows):
        return pd.concat([table(), pd.DataFrame(rows, columns=list(table()))], ignore_index=True)

    strata = pd.concat([table().assign(sex="f"), table().assign(sex="m"), table().assign(sex="All", n=table().n * 2)])
    for data, options in (
        (plus(("Total", None, 150)), {}),
        (plus((None, None, 150)), {}),
        (plus((1, "Total", 65), (0, "Total", 85)), {"missing": "Total"}),
        (strata, {"covariates": "sex"}),
        (strata.set_index("sex"), {}),
    ):
        with pytest.raises(pv.DataError, match="rows of totals"):
            study(data, count="n", **options)
    with warns("index 6 and 7 look like totals"):
        study(plus((1, None, 65), (0, None, 85)), count="n")
    assert pv.Study.from_counts(diseased=[[2, 1]] * 2, healthy=[[1, 2]] * 2, strata=["AML", "ALL"]).n == 12


@pytest.mark.parametrize("name", ["patient_id", "PatientID", "MRN", "record_id", "Subject no."])
def test_repeated_patients(name):
    for labels in (range(150), [f"P{i}" for i in range(150)]):
        once = patients().assign(**{name: labels})
        twice = pd.concat([once, once[:40]])
        assert counts(once) == COUNTS
        for data in (twice, twice.set_index(name), twice.set_index(name, drop=False)):
            with warns(f"{name!r} repeats an earlier value in 40 rows"):
                study(data)


def test_repeats_among_very_many_labels(monkeypatch):
    monkeypatch.setattr("partialver.data.identifiers._MOST_HASHED", 1000)
    data = pd.concat([patients()] * 20).assign(mrn=[f"P{i % 2500}" for i in range(3000)])
    with warns("at least"):
        study(data)


def test_ordinary_columns_give_no_warning():
    row = np.arange(150)
    data = patients().assign(site=row % 3, id=row // 3, reader_id=row % 40, study_id=7, nodes=row % 9, age=row + 20)
    data["mrn"] = ["unknown"] * 5 + [None] * 5 + [f"P{i}" for i in range(140)]
    assert counts(data.set_axis(row % 75)) == COUNTS


def test_an_index_that_repeats_a_column():
    data = patients().assign(sex=["f", "m"] * 75)
    right = pv.accuracy(study(data, covariates="sex"), interval="wald").to_frame()
    for index in ("sex", ["scan", "biopsy"]):
        found = pv.accuracy(study(data.set_index(index, drop=False), covariates="sex"), interval="wald")
        pd.testing.assert_frame_equal(found.to_frame(), right)


def test_polars_and_arrow(monkeypatch):
    polars, arrow = pytest.importorskip("polars"), pytest.importorskip("pyarrow")
    columns = {"scan": [t == 1 for t, _, _ in CELLS], "biopsy": [d for _, d, _ in CELLS], "n": [n for *_, n in CELLS]}
    frame, batch = polars.DataFrame(columns), arrow.table(columns)
    for data in (frame, frame.lazy(), batch, batch.to_batches()[0], batch.to_reader()):
        assert counts(data, count="n") == COUNTS

    def without_arrow(self):
        raise ModuleNotFoundError

    monkeypatch.setattr(polars.DataFrame, "to_pandas", without_arrow)
    assert counts(frame, count="n") == COUNTS
