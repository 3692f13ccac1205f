"""Set summaries as plain text."""

import re
import textwrap
from collections.abc import Callable, Iterable

from partialver.data.study import Study
from partialver.report.document import Block, Bullets, Heading, Table
from partialver.report.result_blocks import blocks
from partialver.report.study_blocks import study_blocks
from partialver.result import Result

_WIDTH = 100


def describe_study(study: Study) -> str:
    return _render([*study_blocks(study), *note_blocks(study.notes)])


def summarise(*results: Result, reword: Callable[[str], str] = str) -> str:
    """Results on one study: its description once, each result, and all their notes."""
    analysis = getattr(results[0], "_analysis", None)
    body = [] if analysis is None else study_blocks(analysis.study, analysis.keeps_gaps)
    body += [block for result in results for block in blocks(result)]
    body = [block for i, block in enumerate(body) if not isinstance(block, str) or block not in body[:i]]
    return _render([*body, *note_blocks(reword(note) for result in results for note in result.notes)])


def note_blocks(notes: Iterable[str]) -> list[Block]:
    unique = list(dict.fromkeys(notes))
    return [Heading("Notes"), Bullets(unique)] if unique else []


def _render(document: list[Block]) -> str:
    # A file's labels must not be able to steer the terminal.
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", "\n\n".join(map(_block, document)))


def _block(block: Block) -> str:
    if isinstance(block, Heading):
        return f"{block.text}\n{'-' * len(block.text)}"
    if isinstance(block, Bullets):
        return "\n".join(_wrap(item, initial_indent="- ", subsequent_indent="  ") for item in block.items)
    if isinstance(block, Table):
        lines = [block.header, *block.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        sides = ["<" if i < block.labels else ">" for i in range(len(widths))]
        return "\n".join(
            "   ".join(f"{cell:{side}{width}}" for cell, side, width in zip(line, sides, widths, strict=True)).rstrip()
            for line in lines
        )
    return _wrap(block)


def _wrap(text: str, initial_indent: str = "", subsequent_indent: str = "") -> str:
    return textwrap.fill(
        text, _WIDTH, initial_indent=initial_indent, subsequent_indent=subsequent_indent, break_on_hyphens=False
    )
