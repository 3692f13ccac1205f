"""Set blocks as Markdown or LaTeX, to paste into a manuscript. Figures are for the caller to save."""

import re
import unicodedata
from collections.abc import Iterable

from partialver.display.blocks import Block, Bullets, Heading, Table, printable

_LATEX = {character: "\\" + character for character in "{}$&#_%"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    "'": r"\textquotesingle{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "≥": r"$\geq$",
    "≤": r"$\leq$",
    "−": "$-$",
}
_GREEK = "αβγδεζηθικμνξπρστυφχψω"  # pdfLaTeX has these only as mathematics.
_LATEX |= {x: f"$\\{unicodedata.name(x).split()[-1].lower()}$" for x in _GREEK} | {"λ": r"$\lambda$"}
_SIZES = ((68, ""), (74, r"\small"), (80, r"\footnotesize"), (88, r"\scriptsize"))  # by the characters in a line
_PAGE = 36  # rows, since a tabular cannot break


def as_markdown(blocks: Iterable[Block]) -> str:
    return "\n\n".join(map(_markdown, blocks)) + "\n"


def _markdown(block: Block) -> str:
    if isinstance(block, Heading):
        return f"### {_literal(block.text)}"
    if isinstance(block, Bullets):
        return "\n".join(f"- {_paragraph(item)}" for item in block.items)
    if isinstance(block, Table):
        lines = [[_literal(cell) for cell in row] for row in [block.header, *block.rows]]
        lines.insert(1, [":--" if i < block.labels else "--:" for i in range(len(block.header))])
        return "\n".join(f"| {' | '.join(line)} |" for line in lines)
    return _paragraph(str(block))


def _literal(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|#~$&^])", r"\\\1", printable(text))


def _paragraph(text: str) -> str:
    """Its first word must not start a list."""
    return re.sub(r"^(\d*)([.)](?= )|(?<!\d)[-+=:])", r"\1\\\2", _literal(text).lstrip())


def as_latex(blocks: Iterable[Block]) -> str:
    """It needs no package."""
    return "\n\n".join(map(_latex, blocks)) + "\n"


def _latex(block: Block) -> str:
    if isinstance(block, Heading):
        return rf"\subsection*{{{_escaped(block.text)}}}"
    if isinstance(block, Bullets):
        return "\n".join([r"\begin{itemize}", *(rf"\item {_escaped(x)}" for x in block.items), r"\end{itemize}"])
    if isinstance(block, Table):
        return "\n\n".join(_tabular(block, start) for start in range(0, len(block.rows) or 1, _PAGE))
    return _escaped(str(block))


def _tabular(table: Table, start: int) -> str:
    width = sum(max(map(len, column)) + 1.5 for column in zip(table.header, *table.rows, strict=True))
    size = next((size for most, size in _SIZES if width <= most), r"\tiny")
    columns = "".join("l" if i < table.labels else "r" for i in range(len(table.header)))
    head, *rows = (" & ".join(map(_escaped, x)) + r" \\" for x in [table.header, *table.rows[start : start + _PAGE]])
    opening = [rf"\begin{{center}}{size}\setlength{{\tabcolsep}}{{4pt}}", rf"\begin{{tabular}}{{{columns}}}"]
    return "\n".join([*opening, r"\hline", head, r"\hline", *rows, r"\hline", r"\end{tabular}", r"\end{center}"])


def _escaped(text: str) -> str:
    text = "".join(_LATEX.get(character, character) for character in printable(text))
    text = re.sub(r"(?<=\w)\\textquotesingle\{\}(?=s\b)", "'", text)
    return re.sub(r"-(?=-)", "-{}", re.sub(r"(?<![^\s(])-(?=\d)", "$-$", text))
