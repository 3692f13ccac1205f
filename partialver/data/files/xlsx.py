"""The size and layout of an .xlsx sheet, which calamine does not check or report."""

import posixpath
import re
import zipfile
from functools import reduce
from xml.etree import ElementTree
from xml.parsers import expat

import numpy as np

from partialver.data.files import limits
from partialver.data.files.sheet_layout import Layout

# What any spelling of a row of interest must contain, after a rare byte of it that is much quicker to look for.
_SIGNS = [
    (b"e", rb'"e"'),
    (b"'", rb"'e'"),
    (b"&", rb"&#(?:x0*[3-7][0-9a-fA-F]|0*(?:[4-9]|1[0-2])\d);"),
    (b"h", rb"""h(?:idden\s*=\s*["']\s*[1t]|t\s*=\s*["'][0.]+["'])"""),
    (b"f", rb"<f(?:\s[^>]*)?(?:/>|(?<!/)>[^<]*</f\s*>)(?!<v>[^<])"),
]


def parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """The archive's entry for each sheet's name."""
    entries = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
    links = ElementTree.fromstring(archive.read(entries["xl/_rels/workbook.xml.rels"]))
    targets = {link.get("Id"): posixpath.normpath(posixpath.join("/xl", link.get("Target", ""))) for link in links}
    sheets = ElementTree.fromstring(archive.read(entries["xl/workbook.xml"])).iterfind("{*}sheets/{*}sheet")
    return {
        sheet.get("name", ""): entries.get(targets[value][1:].lower(), "")
        for sheet in sheets
        for name, value in sheet.items()
        if name.endswith("}id")
    }


def inspect(xml: bytes) -> Layout:
    """Refuse a sheet that spans too many cells, which calamine would allocate, and find its layout."""
    reader, parser = _Reader(), expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = reader.start, reader.end
    parser.CharacterDataHandler = reader.text
    parser.Parse(_abridged(xml), True)
    return reader.layout


def _abridged(xml: bytes) -> bytes:
    """The sheet without the rows that are plainly ordinary, or all of it if that is hard to tell."""
    start, stop = xml.find(b"<sheetData>") + len(b"<sheetData>"), xml.rfind(b"</sheetData>")
    numbered = re.compile(rb'<row r="(\d+)"')
    last = numbered.match(xml, max(xml.rfind(b"<row", 0, stop), 0))
    if not last or not xml.startswith(b"<row", start) or _find(xml, start, stop, b"!", rb"<!"):
        return xml
    if _find(xml, start, stop, b":", rb":(?:row|c|f)[\s>]") or _may_be_too_wide(xml, int(last[1])):
        return xml
    places = [place for rare, sign in _SIGNS for place in _find(xml, start, stop, rare, sign)]
    rows = sorted({xml.rfind(b"<row", start, place) for place in places})
    if not all(numbered.match(xml, row) for row in rows):
        return xml
    kept = (xml[row : max(xml.find(b"<row", row + 1, stop), 0) or stop] for row in rows)
    return b"".join([xml[:start], *kept, xml[stop:]])


def _find(xml: bytes, start: int, stop: int, rare: bytes, sign: bytes) -> list[int]:
    first = xml.find(rare, start, stop)
    return [] if first < 0 else [found.start() for found in re.compile(sign).finditer(xml, max(first - 1, start), stop)]


def _may_be_too_wide(xml: bytes, rows: int) -> bool:
    """Whether some quoted text starts with enough capitals to name a column that is past the limit."""
    widest = limits.MAX_FILE_CELLS // max(rows, 1)
    letters = 1 + sum(widest >= columns for columns in (26, 702))
    for start in range(0, len(xml) if widest < 16_384 else 0, 2**18):
        block = np.frombuffer(xml[start : start + 2**18 + letters], np.uint8)
        found, capital = (block[:-letters] == ord('"')) | (block[:-letters] == ord("'")), block - ord("A") < 26
        for shift in range(1, letters + 1):
            found &= capital[shift : len(found) + shift]
        places = np.flatnonzero(found)
        if letters == 2:  # AA to GH are within the limit however many rows there are.
            first, second = (block[places + shift].astype(int) - ord("@") for shift in (1, 2))
            places = places[(26 * first + second > widest) | capital.take(places + 3, mode="clip")]
        if len(places):
            return True
    return False


def _position(reference: str) -> tuple[int, int]:
    letters = reference.strip().rstrip("0123456789")
    column = reduce(lambda n, letter: 26 * n + letter - ord("@"), letters.upper().replace("$", "").encode(), 0)
    return int(reference.strip()[len(letters) :]) - 1, column - 1


class _Reader:
    def __init__(self) -> None:
        self.layout = Layout()
        self.row = self.column = -1
        self.height = self.width = 0
        self.kind = self.tag = self.value = ""
        self.children: set[str] = set()

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.tag = tag = tag.rpartition(":")[2]
        hidden = attributes.get("hidden", "").strip() in ("1", "true")
        self.children.add(tag)
        if tag == "c":
            self.row, self.column = _position(attributes["r"]) if "r" in attributes else (self.row, self.column + 1)
            self.kind, self.value, self.children = attributes.get("t", ""), "", set()
        elif tag == "row":
            self.row, self.column = int(attributes.get("r", self.row + 2)) - 1, -1
            if hidden or float(attributes.get("ht", 1)) == 0:
                self.layout.hidden_rows.append(range(self.row, self.row + 1))
        elif tag == "col" and hidden:
            self.layout.hidden_columns.append(range(int(attributes["min"]) - 1, int(attributes["max"])))
        elif tag == "mergeCell":
            corners = attributes["ref"].split(":")
            (top, left), (bottom, right) = _position(corners[0]), _position(corners[-1])
            self.layout.merged.append((top, bottom + 1, left, right + 1))

    def text(self, text: str) -> None:
        if self.tag == "v":
            self.value += text.strip()

    def end(self, tag: str) -> None:
        self.tag = ""
        if tag.rpartition(":")[2] != "c" or not self.children:
            return
        self.height, self.width = max(self.height, self.row + 1), max(self.width, self.column + 1)
        limits.check_cells(self.height, self.width)
        calculated = self.value or "is" in self.children or (self.kind == "str" and "v" in self.children)
        if (self.kind == "e" and self.value != "#N/A") or ("f" in self.children and not calculated):
            self.layout.spoilt.append((self.row, self.column))
