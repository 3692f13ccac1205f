import gzip
import io
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given
from hypothesis import strategies as st

import partialver as pv
from partialver.data.files import limits
from tests.helpers import noted, quiet

CLEAN = pd.DataFrame(
    {
        "scan": [1, 1, 1, 0, 0, 0, 1, 0],
        "site": ["Málaga", "Köln"] * 4,
        "size": [1.5, 2.25, 1200.5, 0.5, 3, 1.5, -2, 7],
        "biopsy": [1, 0, np.nan, 0, np.nan, 1, 1, np.nan],
    }
)


def read(content, **options):
    return pv.read(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)


def assert_clean(frame):
    pd.testing.assert_frame_equal(frame, CLEAN, check_dtype=False)


@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]),
    marks=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", "|."]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from(
        ["", "Liver study", "Liver study, Ward B, spring, final", "Exported;2020\n\nby;lab", "a,b,c,d,e,f"]
    ),
    gap=st.sampled_from(["", "NA", "n/a", "#N/A", ".", ".a", ".Z", "Not done"]),
    padding=st.sampled_from(["", " ", "\xa0"]),
    blank=st.sampled_from([None, 0, 3]),
)
def test_a_text_file_as_people_save_it(encoding, marks, end, title, gap, padding, blank):
    delimiter, decimal = marks
    lines = CLEAN.to_csv(sep=delimiter, decimal=decimal, na_rep=gap, index=False).splitlines()
    lines = [delimiter.join(padding + cell + padding for cell in line.split(delimiter)) for line in lines]
    if blank is not None:
        lines.insert(3, delimiter * blank)
    assert_clean(read(end.join([*title.split("\n"), *lines, "", ""]).encode(encoding)))


def test_what_was_skipped_or_assumed_reaches_the_result():
    frame = read("Étude\n SCAN ,Biopsy\nPOS,yes\nneg,no\n SCAN ,Biopsy\nPos,\n".encode("cp1252"))
    study = pv.Study(frame, tests="scan", disease="biopsy")
    assert study.counts.tolist() == [[[1, 0, 1], [0, 1, 0]]]
    assert all(noted(pv.bounds(study), text) for text in ("Windows-1252", "1 row above it, from 'Étude'", "1 repeat"))


def test_options_settle_what_is_ambiguous():
    assert read("name\nЯна\n".encode("cp1251"), encoding="cp1251").name[0] == "Яна"
    assert read("a;n\n1;1.200\n", decimal=",").n[0] == 1200 and read("a;n\n1;1.200\n", decimal=".").n[0] == 1.2
    assert read("a;n\n1,5;1.200\n").n[0] == 1200 and read('a,n\n1.5,"1,200"\n').n[0] == 1200
    assert list(read("x\n\n2019 2020\n1 0\n", header=3, delimiter=" ")) == ["2019", "2020"]
    assert read("sep=;\nid;x\n007;1\n").id[0] == "007"
    assert_clean(read(gzip.compress(CLEAN.to_csv(index=False).encode())))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("scan,biopsy\n", "no rows"),
        ("1,0\n0,1\n", "no row of column names"),
        ("a;n\n1;1.200\n0;1.200\n", r"'n' holds '1.200' \(2 rows\).*decimal="),
        ("a,b\n1,0\n1,2,5\n0,1\n1,1\n0,0\n", "Row 3 has more cells"),
        ('a,b,c\n1,0,"x\n1,1,y\n0,1,z"\n', "line 2 swallows"),
        ('a,b\n1,"x\n', "quotation mark"),
        ("<html><table>", "HTML"),
        (b"\x89PNG\r\n\x1a\n\x00\x00", "not a text file"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"$FL2 cut short", "damaged"),
        (b"PAR1\x15 cut short", "damaged"),
        (gzip.compress(b"a,b\n1,0\n", mtime=0)[:-6], "Cannot read"),
    ],
)
def test_what_cannot_be_read_is_named(content, message):
    with pytest.raises(pv.DataError, match=message):
        read(content)


def test_a_short_row_warns_and_a_quoted_line_break_does_not():
    with pytest.warns(pv.PartialVerWarning, match=r"fewer cells than the header \(row 3\)"):
        read("a,b,c\n1,0,1\n1,1\n")
    assert len(read('a,b,c\n1,0,"two\nlines"\n0,1,x\n')) == 2


def test_excel(tmp_path):
    path = tmp_path / "study.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame().to_excel(book, sheet_name="Blank")
        CLEAN.to_excel(book, sheet_name="Patients", index=False, startrow=3, startcol=1, na_rep="#N/A")
        book.sheets["Patients"]["A1"] = "Liver study"
    assert_clean(pv.read(path))
    book = openpyxl.load_workbook(path)
    book["Blank"]["A1"] = "Codes"
    book.save(path)
    with pytest.raises(pv.DataError, match="'Blank' and 'Patients'.*sheet="):
        pv.read(path)
    assert_clean(pv.read(path, sheet="patients"))
    book["Patients"]["E5"], book["Patients"]["E6"] = "=1+0", "#REF!"
    book.save(path)
    with pytest.warns(pv.PartialVerWarning, match="E5 and E6"):
        pv.read(path, sheet=2)


def test_spss_labels_and_missing_codes(tmp_path):
    coded = CLEAN.assign(scan=2.0 - CLEAN.scan, biopsy=CLEAN.biopsy.fillna(9))
    labels = {"scan": {1: "Positive", 2: "Negative"}}
    pyreadstat.write_sav(coded, tmp_path / "x.sav", variable_value_labels=labels, missing_ranges={"biopsy": [9]})
    frame = pv.read(tmp_path / "x.sav")
    assert_clean(frame.assign(scan=frame.scan.map({"Positive": 1, "Negative": 0})))
    assert set(pv.read(tmp_path / "x.sav", labels=False).scan) == {1, 2}


def test_stata_sas_and_parquet_whatever_their_names(tmp_path):
    path = tmp_path / "data"
    tagged = CLEAN.assign(biopsy=CLEAN.biopsy.astype(object).fillna("a"))
    for write in (
        lambda: pyreadstat.write_dta(tagged, path, missing_user_values={"biopsy": ["a"]}),
        lambda: CLEAN.to_stata(path, write_index=False, version=114),
        lambda: pyreadstat.write_xport(CLEAN, path),
        lambda: CLEAN.to_parquet(path),
        lambda: CLEAN.set_index("scan").to_parquet(path),
    ):
        write()
        assert_clean(pv.read(path))


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(pv.DataError, match="'spss' extra.*pip install pyreadstat"):
        read(b"$FL2")


def test_limits(monkeypatch):
    book, sparse, packed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    book.active["XFD1048576"] = 1
    book.save(sparse)
    with pytest.raises(pv.DataError, match="16,384 columns.*limit"):
        read(sparse.getvalue())
    monkeypatch.setattr(limits, "MAX_BYTES", 10_000)
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * 20_000)
    for content in (packed.getvalue(), gzip.compress(b" " * 20_000)):
        with pytest.raises(pv.DataError, match="larger than the limit"):
            read(content)


def test_a_stray_word_among_numbers_is_not_made_a_category():
    frame = pd.DataFrame({"scan": 1, "biopsy": 1, "age": ["unknown", *map(str, range(40, 60))]})
    with pytest.raises(pv.DataError, match=r"'unknown' \(1 row\).*missing="):
        pv.Study(frame, tests="scan", disease="biopsy", covariates="age")


@pytest.mark.parametrize("name", ["Verified", "biopsy_done", "had biopsy"])
def test_filled_in_gold_standard_warns(name):
    frame = CLEAN.fillna(0).assign(**{name: CLEAN.biopsy.notna()})
    with pytest.warns(pv.PartialVerWarning, match=f"3 such rows.*verified='{name}'"):
        pv.Study(frame, tests="scan", disease="biopsy")
    assert not pv.Study(CLEAN.assign(**{name: CLEAN.biopsy.notna()}), tests="scan", disease="biopsy").notes


def test_indeterminate_results_three_ways():
    data = pv.datasets.load("hepatic").data.astype({"scan": object})
    data.loc[::20, "scan"] = "unclear"
    options = {"interval": "wald", "measures": "sensitivity"}
    with quiet():
        result = pv.accuracy(pv.Study(data, tests="scan", disease="biopsy", indeterminate="unclear"), **options)
    frames = [data[data.scan != "unclear"], data.replace("unclear", 1), data.replace("unclear", 0)]
    expected = [pv.accuracy(pv.Study(x, tests="scan", disease="biopsy"), **options).to_frame() for x in frames]
    assert result.indeterminate().estimate.tolist() == [frame.estimate[0] for frame in expected]
    assert "Taken as positive" in result.summary()


@pytest.mark.parametrize("second", ["id,scan,biopsy,age_years", "id,biopsy,scan,age", "id,scan,biopsy,age,ward"])
@pytest.mark.parametrize("size", [2, 30])
def test_a_second_header_never_hides_the_rows_above_it(second, size):
    rows = [f"{i},{i % 2},{i % 3 % 2},{40 + i}" for i in range(2 * size)]
    with pytest.raises(pv.DataError, match="more cells|Cannot tell"), quiet():
        frame = read("\n".join(["id,scan,biopsy,age", *rows[:size], second, *rows[size:]]))
        pv.Study(frame, tests="scan", disease="biopsy")


def test_comments_and_a_repeated_header_with_a_byte_order_mark():
    text = CLEAN.to_csv(index=False)
    assert len(read(f"# made by, a, b, c\n# on Monday\n{text}\ufeff{text}")) == 16


def test_thousands_beside_plain_counts_are_ambiguous_under_any_delimiter():
    with pytest.raises(pv.DataError, match="decimal="):
        read("scan\tn\n1\t4.000\n0\t500\n")


def test_codes_that_could_invert_or_hide_something():
    frame = pd.DataFrame({"scan": [1, 2, 2, 1], "biopsy": [0, 1, 1, 0]})
    with pytest.raises(pv.DataError, match="'biopsy'"):
        pv.Study(frame, tests="scan", disease="biopsy", positive=2, negative=1)
    for gold in (["pos", "neg", "no", "no"], ["+", "neg", "-", "-"]):
        with pytest.warns(pv.PartialVerWarning, match="means not done"):
            pv.Study(frame.assign(biopsy=gold, scan=1), tests="scan", disease="biopsy")
    with pytest.warns(pv.PartialVerWarning, match="count='n'"):
        pv.Study(frame.assign(scan=[1, 1, 0, 0], n=[30, 5, 8, 60]), tests="scan", disease="biopsy")
    with pytest.raises(pv.DataError, match="missing={'biopsy': value}"):
        pv.Study(frame.assign(biopsy=["bad", "good", "pending", "pending"], scan=1), tests="scan", disease="biopsy")


def test_an_indeterminate_gold_standard_is_also_shown_as_unverified():
    # The exact counts for a sensitivity of 0.8, if 30% of the biopsies fail at random.
    frame = pd.DataFrame({"scan": [1] * 4 + [0] * 4, "biopsy": [1, 0, "failed", None] * 2})
    frame["n"] = [1120, 560, 720, 0, 28, 504, 228, 6840]
    study = pv.Study(frame, tests="scan", disease="biopsy", count="n", indeterminate="failed")
    ways = pv.accuracy(study, measures="sensitivity", interval="wald").indeterminate().set_index("indeterminate")
    assert ways.estimate["unverified"] == pytest.approx(0.8)
