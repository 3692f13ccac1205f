"""CSV and its relatives."""

import codecs
import csv
import io
import re
from collections import Counter
from itertools import islice

import numpy as np
import pandas as pd

from partialver.arguments import Array
from partialver.data.files.grid import table_in
from partialver.data.files.limits import check_cells
from partialver.errors import DataError, Note, listing, plural

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_DELIMITERS = "\t;|,"
_NOT_TEXT = re.compile("[\x00-\x08]|^%PDF")


def decode(content: bytes, encoding: str | None, notes: list[Note]) -> str:
    encoding = encoding or next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    even, odd = (content[start:2000:2].count(0) for start in (0, 1))
    if encoding is None and max(even, odd) > 4 * min(even, odd) + min(len(content), 2000) / 8:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        return content.decode(encoding or "utf-8")
    except LookupError as error:
        raise DataError(f"There is no encoding {encoding!r}.") from error
    except UnicodeError as error:
        if encoding:
            raise DataError(f"It is not valid {encoding} ({error}). Give the right one in encoding=.") from error
    notes.append(Note("The file is not UTF-8, and was read as Windows-1252. If letters look wrong, give encoding=."))
    # Every byte keeps a letter of its own, so labels in another code page stay distinct.
    letters = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
    return codecs.charmap_decode(content, "strict", letters)[0]  # type: ignore[arg-type]


def read(text: str, delimiter: str | None, header: int | None, notes: list[Note]) -> tuple[pd.DataFrame, str]:
    """The cells as text under their column names, and the delimiter."""
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if _NOT_TEXT.search(text):
        raise DataError("It is not a text file, nor Excel, SPSS, Stata, SAS or Parquet. Save it as one of those.")
    if not text.strip():
        raise DataError("It is empty.")
    if re.match(r'\s*(<[?!]|<html|<table|\[?\s*\{\s*")', text, re.IGNORECASE):
        raise DataError("It holds HTML, XML or JSON, whatever its name. Save it as CSV or as an Excel workbook.")
    if hint := re.match(r'"?sep=(.)"?\n', text):  # Excel's way to name the delimiter.
        delimiter, text = delimiter or hint[1], text[hint.end() - 1 :]
    delimiter = {"\\t": "\t", "tab": "\t"}.get(delimiter or "", delimiter)
    if delimiter is not None and (not isinstance(delimiter, str) or len(delimiter) != 1 or delimiter in '"\n'):
        raise DataError(f"delimiter must be one character; got {delimiter!r}.")
    try:
        delimiter = delimiter or max(_DELIMITERS, key=lambda candidate: _fit(text[:200_000], candidate))
        widths = _widths(text, delimiter)
        check_cells(len(widths), int(widths.max()))
        options = {"header": None, "dtype": object, "na_filter": False, "skip_blank_lines": False}
        cells = pd.read_csv(
            io.StringIO(text), sep=delimiter, names=range(widths.max()), skipinitialspace=True, **options
        )
    except (csv.Error, pd.errors.ParserError) as error:
        raise DataError(f"A quotation mark seems to be left open ({str(error).strip()}).") from error
    frame, position = table_in(cells, header, notes)
    _check_widths(cells, widths, frame.index.to_numpy(), position, notes)
    return frame, delimiter


def _rows(text: str, delimiter: str) -> "csv.Reader":  # type: ignore[name-defined]
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)


def _fit(text: str, delimiter: str) -> int:
    """How many rows the delimiter splits into the same number of cells."""
    try:
        widths = Counter(len(row) for row in islice(_rows(text, delimiter), 500) if len(row) > 1)
    except csv.Error:
        return 0
    return max(widths.values(), default=0)


def _widths(text: str, delimiter: str) -> Array:
    """The cells in each row. pandas pads short rows, and joins those between two stray quotes, without a word."""
    reader, widths, line = _rows(text, delimiter), [], 0
    for row in reader:
        line += 1
        if reader.line_num > line:
            inner = [part for cell in row for part in cell.split("\n")[1:]]
            if len(row) > 1 and all(part.count(delimiter) >= len(row) - 1 for part in inner[:-1] or inner):
                raise DataError(f"A quotation mark opened in line {line:,} swallows the rows after it. Close it.")
            line = reader.line_num
        widths.append(len(row))
    return np.array(widths)


def _check_widths(cells: pd.DataFrame, widths: Array, rows: Array, header: int, notes: list[Note]) -> None:
    beyond = cells.iloc[rows, widths[header] :].fillna("").map(str.strip).ne("").any(axis=1)
    if beyond.any():
        raise DataError(
            f"Row {beyond.idxmax() + 1:,} has more cells than the {widths[header]} of the header in row {header + 1}. "
            "Put quotation marks round any value that holds the delimiter, or give delimiter= or header=."
        )
    # Some programs end every row, but not the header, with a delimiter.
    expected = max(widths[header], widths[rows].min()) if len(rows) else 0
    uneven = rows[widths[rows] != expected]
    if len(uneven):
        text = (
            f"The file has {plural(len(uneven), 'row')} with more or fewer cells than the header (row "
            f"{listing(uneven + 1, 5)}). Absent cells are taken as blanks at the end. Check that nothing has shifted."
        )
        notes.append(Note(text, True))
