"""Text files whose rows are not all patients, and the fast parser against Python's own."""

import csv
import io

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import partialver as pv
from partialver.cli import main
from partialver.data.files import grid, limits, records

TABLE = pd.DataFrame(
    {"id": range(101, 113), "scan": [1, 1, 0] * 4, "biopsy": [1, 0, np.nan, 1] * 3, "age": [50, 61, 61, 47] * 3}
)
HEADER, *ROWS = TABLE.to_csv(index=False, lineterminator="\n").splitlines()


def read(*lines, **options):
    return pv.read(io.StringIO("\n".join(lines)), **options)


def notes(frame):
    return " ".join(frame.attrs["partialver"]["notes"])


def assert_table(frame, expected=TABLE):
    pd.testing.assert_frame_equal(frame, expected, check_dtype=False)


@settings(max_examples=300)
@given(st.text('01a,," \n', max_size=40), st.sampled_from([1, 7, 1000]))
def test_the_scan_splits_rows_as_the_csv_module_does(text, block):
    text += "\n"
    expected = list(csv.reader(io.StringIO(text), skipinitialspace=True))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(records, "_BLOCK", block)
        try:
            found = records.scan(text.encode(), 0, ",", None)
        except (csv.Error, pv.DataError):
            assert any("\n" in cell for row in expected for cell in row)
            return
    assert found.widths.tolist() == [max(len(row), 1) for row in expected]
    assert found.delicate >= {i for row in expected for i, cell in enumerate(row) if cell[:2] in ("00", "01")}


@pytest.mark.parametrize(
    ("late", "expected"),
    [
        ("007", "007"),
        ('" 007"', "007"),
        ("12345678901234567", "12345678901234567"),
        ("inf", "inf"),
        ("TRUE", "TRUE"),
        ("unknown", "unknown"),
        ("\u22122", -2),
        ("nOt DoNe", None),
        ('"2,5"', 2.5),
        ("0.1234567890123456", 0.1234567890123456),
    ],
)
def test_a_value_below_the_sampled_rows_is_read_with_the_same_care(late, expected):
    column = read("note,x", *['"a, b",1'] * (grid.SAMPLE + 5), f'"a, b",{late}').x
    assert pd.isna(column.iloc[-1]) if expected is None else column.iloc[-1] == expected


def test_numbers_far_below_a_word_keep_their_spelling():
    # pandas infers types a chunk of rows at a time, and wide rows make its chunks short.
    names, rest = ",".join(f"x{i}" for i in range(300)), ",1" * 299
    assert set(read(names, f"E11{rest}", *[f"250.10{rest}"] * 4500).x0) == {"E11", "250.10"}
    assert set(read(names, *[f"250.10{rest}"] * 4500, f"E11{rest}").x0) == {"E11", "250.10"}


@given(st.text("aN/. '=\xa0", max_size=5), st.booleans())
def test_a_word_is_cleaned_alike_among_few_rows_and_many(word, distinct):
    others = [f"1,P{i * distinct}" for i in range(110)]
    few, many = (read("scan,x", *rows, f"1,{word}", header=1).x.iloc[-1:] for rows in (["1,a.b"], others))
    np.testing.assert_equal(many.tolist(), few.tolist())


def test_thousands_below_the_sampled_rows_are_ambiguous():
    with pytest.raises(pv.DataError, match="decimal="):
        read("scan,n", *["1,500"] * (grid.SAMPLE + 5), "0,4.000")


def test_too_many_cells_are_refused_before_parsing(monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_CELLS", 1000)
    monkeypatch.setattr(pd, "read_csv", None)
    with pytest.raises(pv.DataError, match="limit is 1,000 cells"):
        read("a,b", *["1,0"] * 501)


@pytest.mark.parametrize(
    "units",
    [
        "(number),(pos/neg),(pos/neg),(years)",
        ",,,years",
        ",0/1,1=yes 0=no,[y]",
        "-,-,-,yrs",
        "--,----,----,---",
        ",,-,-",
    ],
)
@pytest.mark.parametrize("header", [None, 1])
def test_a_row_of_units(units, header):
    frame = read(HEADER, units, *ROWS, header=header)
    assert_table(frame)
    assert "row 2" in notes(frame)


def test_a_row_of_descriptions_under_a_given_header():
    with pytest.warns(pv.PartialVerWarning, match="row 2, which describes"):
        assert_table(read(HEADER, "Record,Liver scan,Liver biopsy,Age at entry", *ROWS, header=1))


@pytest.mark.parametrize(
    "footer",
    [["Total,8,6,"], ["TOTAL:,1,1,"], ["", "Sum,8,6,657", "Mean,0.67,0.67,54.75"], ["Total,8,6,", "", "Source: lab"]],
)
def test_totals_and_footnotes(footer):
    frame = read(HEADER, *ROWS, *footer)
    assert_table(frame)
    assert "totals" in notes(frame)


def test_subtotals_and_totals_without_a_label():
    assert_table(read(HEADER, *ROWS[:3], "Subtotal,2,1,", *ROWS[3:], "(12 rows)"))
    with pytest.warns(pv.PartialVerWarning, match=r"totals of their columns \(row 14\)"):
        assert_table(read(HEADER, *ROWS, ",8,6,"))


def test_patients_who_resemble_other_rows_are_kept():
    operations = ["partial,1,1", "total,0,0", "partial,1,0", "total,1,1"]
    assert len(read("gastrectomy,scan,biopsy", *operations)) == 4
    assert len(read("name,scan", "Max,1", *(f"{letter}a,0" for letter in "ABCDEFGHIJK"))) == 12
    assert len(read("stenosis,scan", "70,1", "total,1", "70,0", "90,1")) == 4
    assert len(read("scan,biopsy", "-,", "+,+", "+,-")) == 3
    assert len(read("band,scan", '"(40,50]",1', '"(50,60]",0', '"(60,70]",0')) == 3
    assert len(read("scan,biopsy", "n/a,n/a", "1,0", "0,1", "not done,")) == 4
    with pytest.warns(pv.PartialVerWarning, match="Row 4 starts with 'total'"):
        assert len(read("gastrectomy,scan,biopsy", *operations[::2], operations[3])) == 3


@pytest.mark.parametrize("delimiter", [" ", "\t"])
def test_row_names_as_r_writes_them(delimiter):
    lines = ['"scan" "site"', '"1" 1 "Leeds"', '"2" 0 "York"', '"3" 1 NA']
    frame = read(*(line.replace(" ", delimiter) for line in lines))
    assert frame.scan.tolist() == [1, 0, 1] and frame.site[0] == "Leeds" and "row names" in notes(frame)


def test_rows_longer_than_the_header_are_never_shifted_in_silence():
    with pytest.warns(pv.PartialVerWarning, match="taken as R's row names"):
        assert read("scan,biopsy", "1,1,0", "2,0,NA", "3,1,1").scan.tolist() == [1, 0, 1]
    with pytest.warns(pv.PartialVerWarning, match="every column has shifted"):
        read("scan,remarks", "1,1,", "2,0,", "3,1,")
    with pytest.raises(pv.DataError, match="more cells"):
        read("id,scan,size", "1,1,2,5", "2,0,3,1", "3,1,4,0")
    assert_table(read(HEADER, *(row + "," for row in ROWS)))


def test_a_note_of_several_lines_above_the_header():
    assert_table(read('"Liver study\nSites: Leeds, York, Hull, Bath",,,', HEADER, *ROWS))


def test_decimal_commas_beside_a_word():
    frame = read("scan;biopsy;psa", "1;1;unknown", *(f"{i % 2};{i % 3 % 2};{i},5" for i in range(20)))
    assert frame.psa.tolist() == ["unknown", *(f"{i}.5" for i in range(20))]
    with pytest.raises(pv.DataError, match="'unknown'.*missing="):
        pv.Study(frame, tests="scan", disease="biopsy", covariates="psa")
    with pytest.raises(pv.DataError, match="decimal="):
        read("a;cells", "1;1.200", "0;4.500", "1;unknown")
    assert read("a;ticked", "1;1,2", "0;1,2,3").ticked.tolist() == ["1,2", "1,2,3"]


def test_parquet_with_a_damaged_value():
    content = pd.DataFrame({"scan": ["pos", "neg"]}).to_parquet(compression=None).replace(b"pos", b"\xffos", 1)
    with pytest.raises(pv.DataError, match="damaged"):
        pv.read(io.BytesIO(content))


@pytest.mark.parametrize(
    ("write", "form", "day"),
    [
        (pyreadstat.write_sav, "DATE11", 141428 * 86400),  # SPSS counts seconds from 14 October 1582,
        (pyreadstat.write_dta, "%td", 3653),  # and Stata and SAS count days from 1960.
        (pyreadstat.write_xport, "DATE9", 3653),
    ],
)
def test_an_impossible_date_spoils_only_its_column(tmp_path, write, form, day):
    frame = pd.DataFrame({"seen": [1e12, day], "born": float(day)})
    write(frame, tmp_path / "x", variable_format=dict.fromkeys(frame, form))
    with pytest.warns(pv.PartialVerWarning, match="dates in 'seen' are impossible"):
        found = pv.read(tmp_path / "x")
    assert found.seen[0] == 1e12 and str(found.born[0]).startswith("1970-01-01")


@pytest.mark.parametrize("version", [5, 8])
def test_sas_transport(tmp_path, version):
    pyreadstat.write_xport(TABLE, tmp_path / "x", file_format_version=version)
    assert_table(pv.read(tmp_path / "x"))
    with pytest.raises(pv.DataError, match="sas7bdat file, but is damaged"):
        pv.read(io.BytesIO(bytes(12) + b"\xc2\xea\x81\x60 cut short"))


@pytest.mark.parametrize("study", [[], ["--test=scan", "--disease=biopsy"]])
@pytest.mark.parametrize("piped", [False, True])
def test_impute_writes_observed_values_as_it_read_them(tmp_path, monkeypatch, capsys, study, piped):
    spelt = {"code": ["10E2", "250.10", "250.1", "-1e3"], "ward": ["007", "7", "07", "007"], "scan": list("1011")}
    table = pd.DataFrame({name: texts * 6 for name, texts in spelt.items()}).assign(biopsy=["1", "0", "NA"] * 8)
    table.to_csv(tmp_path / "a.csv", index=False)
    monkeypatch.setattr("sys.stdin", io.StringIO(table.to_csv(index=False)))
    assert main(["impute", "-" if piped else str(tmp_path / "a.csv"), "--m=1", "--cycles=1", *study]) == 0
    long = pd.read_csv(io.StringIO(capsys.readouterr().out), dtype=str, keep_default_na=False)
    assert_table(long.iloc[:24, 2:], table)
    assert long.code[24:].tolist() == table.code.tolist() and set(long.biopsy[24:]) == {"0", "1"}


def test_impute_refuses_a_model_for_no_column(tmp_path, capsys):
    TABLE.to_csv(tmp_path / "a.csv", index=False)
    assert main(["impute", str(tmp_path / "a.csv"), "--test=scan", "--disease=biopsy", "--model=aeg=none"]) == 2
    assert "no column 'aeg'" in capsys.readouterr().err
