"""Workbooks in each format, with what their values do not show."""

import datetime
import io
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from odf import opendocument, table, text

import partialver as pv

ROWS = [["id", "scan", "biopsy"], [1, "pos", 1], [2, "neg", 0], [3, "pos", None], [4, "neg", 1], [5, "pos", 0]]


def xlsx(rows, merged=None, hidden=None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    if merged:
        top, bottom, left, right = (i + 1 for i in merged)
        book.active.merge_cells(start_row=top, end_row=bottom, start_column=left, end_column=right)
    if hidden:
        book.active.row_dimensions[hidden + 1].hidden = True
    book.save(file := io.BytesIO())
    return file.getvalue()


def xls(rows, merged=None, hidden=None):
    book = xlwt.Workbook()
    sheet = book.add_sheet("patients")
    for i, j in np.ndindex(len(rows), len(rows[0])):
        if (value := rows[i][j]) in ("#REF!", "#N/A"):
            sheet.row(i).set_cell_error(j, value.replace("#N/A", "#N/A!"))
        elif value is not None:
            sheet.write(i, j, value, xlwt.easyxf(num_format_str="YYYY-MM-DD" if hasattr(value, "year") else "General"))
    if merged:
        sheet.merged_ranges.append(merged)
    if hidden:
        sheet.row(hidden).hidden = True
    book.save(file := io.BytesIO())
    return file.getvalue()


def ods(rows, merged=None, hidden=None):
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="patients")
    for i, values in enumerate(rows):
        sheet.addElement(row := table.TableRow(visibility="filter" if i == hidden else "visible"))
        for j, value in enumerate(values):
            kind = {int: {"valuetype": "float", "value": value}, str: {"valuetype": "string"}}.get(type(value), {})
            if value in ("#REF!", "#N/A"):
                kind = {"formula": "of:=[.Z1]", "valuetype": "float", "value": 0}
            elif hasattr(value, "year"):
                kind = {"valuetype": "date", "datevalue": value.isoformat()}
            if merged and (i, j) == merged[::2]:
                kind |= {"numberrowsspanned": merged[1] - i + 1, "numbercolumnsspanned": merged[3] - j + 1}
            row.addElement(cell := table.TableCell(**kind))
            if value is not None:
                cell.addElement(text.P(text=str(value)))
    book.spreadsheet.addElement(sheet)
    book.write(file := io.BytesIO())
    return file.getvalue()


every_format = pytest.mark.parametrize("write", [xlsx, xls, ods])


def read(content, **options):
    return pv.read(io.BytesIO(content), **options)


def changed(row, column, value):
    return [[value if (i, j) == (row, column) else x for j, x in enumerate(cells)] for i, cells in enumerate(ROWS)]


def assert_rows(frame, rows):
    pd.testing.assert_frame_equal(frame, pd.DataFrame(rows[1:], columns=rows[0]))


def respelt(content, change):
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(file := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name).decode()) if "worksheets/" in name else old.read(name))
    return file.getvalue()


@every_format
def test_a_table_between_a_merged_title_and_its_totals(write):
    rows = [["Liver study", None, None], ROWS[0], [None, "(pos/neg)", "0/1"], *ROWS[1:], ["Total", None, 2]]
    assert_rows(read(write(rows, merged=(0, 0, 0, 2))), ROWS)


@every_format
def test_dates(write):
    frame = read(write([["id", "seen"], [1, datetime.date(2020, 2, 29)], [2, None]]))
    assert frame.seen.dtype.kind == "M" and frame.seen.tolist() == [pd.Timestamp("2020-02-29"), pd.NaT]


@every_format
def test_merged_cells(write):
    with pytest.warns(pv.PartialVerWarning, match="C3:C4 are merged"):
        assert_rows(read(write(ROWS, merged=(2, 3, 2, 2))), changed(3, 2, 0))


def test_a_header_of_two_tiers():
    rows = [["id", "Results", None], [None, "scan", "biopsy"], *ROWS[1:]]
    assert_rows(read(xlsx(rows, merged=(0, 1, 0, 0))), ROWS)


@every_format
def test_hidden_rows(write):
    with pytest.warns(pv.PartialVerWarning, match=r"1 row hidden or filtered out \(row 3\)"):
        assert_rows(read(write(ROWS, hidden=2)), ROWS)


@every_format
def test_error_cells(write):
    with pytest.warns(pv.PartialVerWarning, match="cells C5 hold errors"):
        assert_rows(read(write(changed(4, 2, "#REF!"))), changed(4, 2, None))
    assert_rows(read(write(changed(4, 2, "#N/A"))), changed(4, 2, None))


SPELLINGS = {
    "single quotes": lambda xml: xml.replace('"', "'"),
    "spaces": lambda xml: xml.replace('="', ' = "').replace("><", ">\n<"),
    "order": lambda xml: re.sub(r'<(c|row) (r="\w+")([^>]*?)(/?)>', r"<\1\3 \2\4>", xml),
    "prefix": lambda xml: re.sub(r"<(/?)(?=\w)", r"<\1x:", xml).replace("xmlns=", "xmlns:x="),
    "no references": lambda xml: re.sub(r' r="\w+"', "", xml),
    "no cell references": lambda xml: re.sub(r'<c r="\w+"', "<c", xml),
    "words": lambda xml: xml.replace('hidden="1"', 'hidden="true"'),
    "character references": lambda xml: xml.replace('hidden="1"', 'hidden="&#49;"').replace("#REF", "&#35;REF"),
    "comment": lambda xml: xml.replace("<c ", '<!-- <row r="9"> --><c '),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("value", ["#REF!", "=1+0"])
def test_any_spelling_of_the_xml(spelling, value):
    content = respelt(xlsx(changed(4, 2, value), merged=(2, 3, 2, 2), hidden=1), SPELLINGS[spelling])
    with pytest.warns(pv.PartialVerWarning, match=r"(?s)cells C5 hold.*C3:C4 are merged.*\(row 2\)"):
        np.testing.assert_array_equal(read(content).biopsy, [1, 0, 0, np.nan, 0])


@pytest.mark.parametrize("spelling", ["single quotes", "order", "prefix", "words"])
@pytest.mark.parametrize("corner", ["XFD1048576", "ZZ1000000", "AAA300000"])
def test_a_far_corner_is_refused_in_any_spelling(spelling, corner):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active[corner] = 1
    book.save(file := io.BytesIO())
    with pytest.raises(pv.DataError, match="limit"):
        read(respelt(file.getvalue(), SPELLINGS[spelling]))


@pytest.mark.parametrize("error", ["#SPILL!", "#CALC!", "#GETTING_DATA", "#BLOCKED!"])
def test_newer_errors(error):
    with pytest.warns(pv.PartialVerWarning, match="cells C5 hold errors"):
        content = respelt(xlsx(changed(4, 2, "#REF!")), lambda xml: xml.replace("#REF!", error))
        assert_rows(read(content), changed(4, 2, None))


def test_another_sheets_errors_are_not_reported():
    book = openpyxl.load_workbook(io.BytesIO(xlsx(ROWS)))
    book.create_sheet("Sums", 0)["B9"] = "#REF!"
    book.save(file := io.BytesIO())
    assert_rows(read(file.getvalue(), sheet=2), ROWS)


def test_the_xls_reader_prints_nothing(capfd):
    assert_rows(read(xls(ROWS) + bytes(7)), ROWS)
    assert not capfd.readouterr().out
