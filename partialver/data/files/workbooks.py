"""Excel and OpenDocument workbooks."""

import datetime
import io
import zipfile
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from partialver.arguments import Array
from partialver.data.coding import fold
from partialver.data.files import grid, ods, xlsx
from partialver.data.files.limits import check_bytes, library
from partialver.data.files.sheet_layout import Layout
from partialver.errors import DataError, Note, listing
from partialver.messages import option

_ZIP, _OLD = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
Sheet = tuple[list[list[Any]], Layout]  # the rows from A1 on, with "" for a blank


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD))


def read(content: bytes, sheet: str | int | None, header: int | None, notes: list[Note]) -> pd.DataFrame:
    try:
        rows, layout = (_zipped if content.startswith(_ZIP) else _xls)(content, sheet)
    except DataError:
        raise
    except (
        BaseException
    ) as error:  # The libraries raise many kinds for a damaged file, and a Rust panic is no Exception.
        if isinstance(error, KeyboardInterrupt | SystemExit | MemoryError):
            raise
        raise DataError(f"It is damaged, protected by a password, or not an Excel workbook ({error}).") from error
    if not rows:
        raise DataError("It is empty.")
    cells = np.array(rows, dtype=object)
    del rows
    for cell in layout.spoilt + layout.unavailable:
        with suppress(IndexError):
            cells[cell] = ""
    for top, bottom, left, right in layout.merged:  # Cells that a merge covers may keep values that nobody sees.
        cells[top + 1 : bottom, left:right] = cells[top:bottom, left + 1 : right] = ""
    filled = _filled_rows(cells)
    for top, bottom, left, _ in layout.merged:
        with suppress(IndexError):
            cells[top:bottom, left][filled[top:bottom]] = cells[top, left]

    used = np.flatnonzero(filled)
    depth = max(used[: grid.SAMPLE].max(initial=0) + 1, (header or 0) + grid.SAMPLE)
    position, first = grid.find_header(pd.DataFrame(cells[:depth], dtype=object).map(_as_typed), header, notes)
    used = used[used >= first]
    kept = cells[first:] if len(used) == len(cells) - first else cells[used]
    body = pd.DataFrame(dict(enumerate(map(_column, kept.T))), copy=False).set_axis(used)
    table = grid.table_of(body, list(map(_as_typed, cells[position])), notes)
    notes += layout.notes(position, table.index.to_numpy(), cells.shape[1])
    return table


def _zipped(content: bytes, sheet: str | int | None) -> Sheet:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_bytes(sum(entry.file_size for entry in archive.infolist()))
        entries = {name.replace("\\", "/").lower() for name in archive.namelist()}
        is_ods = "mimetype" in entries and b"opendocument.spreadsheet" in archive.read("mimetype")
        if not is_ods and "xl/workbook.xml" not in entries:
            what = "an .xlsb workbook" if "xl/workbook.bin" in entries else "a zip archive but not a workbook"
            raise DataError(f"It is {what}. Unpack it, or save it as .xlsx or CSV.")
        layouts = ods.inspect(archive.read("content.xml")) if is_ods else {}
        parts = {} if is_ods else xlsx.parts(archive)
        calamine = library("python_calamine", "excel")
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))

        def load(name: str) -> Sheet:
            layout = layouts[name] if is_ods else xlsx.inspect(archive.read(parts[name]))
            return book.get_sheet_by_name(name).to_python(skip_empty_area=False), layout

        names = [about.name for about in book.sheets_metadata if about.typ == calamine.SheetTypeEnum.WorkSheet]
        return _choose(names, load, sheet)


def _xls(content: bytes, sheet: str | int | None) -> Sheet:
    """xlrd, unlike calamine, tells of errors and hidden rows."""
    xlrd = library("xlrd", "excel")
    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), formatting_info=True, on_demand=True)

    def load(name: str) -> Sheet:
        found = book.sheet_by_name(name)
        rows, layout = [found.row_values(i) for i in range(found.nrows)], Layout(merged=found.merged_cells)
        layout.hidden_rows = [range(i, i + 1) for i, row in found.rowinfo_map.items() if row.hidden]
        layout.hidden_columns = [range(i, i + 1) for i, column in found.colinfo_map.items() if column.hidden]
        for i, row in enumerate(rows):
            for j, kind in enumerate(found.row_types(i)):
                if kind == xlrd.XL_CELL_ERROR:
                    layout.spoilt += [] if xlrd.error_text_from_code.get(row[j]) == "#N/A" else [(i, j)]
                    row[j] = ""
                elif kind == xlrd.XL_CELL_BOOLEAN:
                    row[j] = bool(row[j])
                elif kind == xlrd.XL_CELL_DATE:
                    with suppress(OverflowError):
                        moment = xlrd.xldate_as_datetime(row[j], book.datemode)
                        row[j] = moment.time() if 0 <= row[j] < 1 else moment
        return rows, layout

    return _choose(book.sheet_names(), load, sheet)


def _choose(names: list[str], load: Callable[[str], Sheet], sheet: str | int | None) -> Sheet:
    if sheet is None:
        sheets = ((name, load(name)) for name in names)
        used = {name: found for name, found in sheets if any(cell != "" for row in found[0] for cell in row)}
        if len(used) > 1:
            raise DataError(
                f"It has data on the sheets {listing(map(repr, used), 20)}. Choose one with " + option("sheet") + "."
            )
        return next(iter(used.values()), ([], Layout()))
    options = {str(i): name for i, name in enumerate(names, 1)}
    options |= {} if isinstance(sheet, int) else {fold(name): name for name in names}
    if fold(str(sheet)) not in options:
        raise DataError(f"It has no sheet {sheet!r}. The sheets, counted from 1, are {listing(map(repr, names), 20)}.")
    return load(options[fold(str(sheet))])


def _filled_rows(cells: Array) -> Array:
    filled = np.zeros(len(cells), bool)
    for column in sorted(cells.T, key=lambda column: isinstance(column[len(column) // 2], str)):  # Numbers are quick.
        if not filled.all():
            filled[~filled] = grid.is_filled(pd.Series(column[~filled], dtype=object))
    return filled


def _column(cells: Array) -> pd.Series:
    index, distinct = pd.factorize(cells, use_na_sentinel=False)
    values = _typed(distinct)
    return pd.Series(values.array.take(index), dtype=values.dtype, copy=False)


def _typed(cells: Array) -> pd.Series:
    """A sheet stores every number as a float, and a moment at midnight as a date."""
    kinds = set(map(type, cells.tolist()))
    if kinds == {str}:
        return pd.Series(cells, dtype=str)
    if kinds <= {float, int, str}:
        gaps = np.where(cells == "", np.nan, cells) if str in kinds else cells
        if str not in kinds or str not in set(map(type, gaps.tolist())):
            numbers = gaps.astype(float)
            is_whole = (numbers == np.floor(numbers)).all() and (np.abs(numbers) < 2**63).all()
            return pd.Series(numbers.astype(np.int64) if is_whole else numbers)
    return pd.Series(list(map(_as_typed, cells)), dtype=object)


def _as_typed(cell: Any) -> Any:
    if type(cell) is datetime.date:
        return datetime.datetime(cell.year, cell.month, cell.day)
    return int(cell) if type(cell) is float and cell.is_integer() else cell
