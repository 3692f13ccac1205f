"""Set blocks as plain text."""

import re
import textwrap
from collections.abc import Iterable

from partialver.display.blocks import Block, Bullets, Heading, Table
from partialver.messages import Wording, in_python, worded

_WIDTH = 100


def as_text(blocks: Iterable[Block], wording: Wording = in_python) -> str:
    # A file's labels must not be able to steer the terminal.
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", "\n\n".join(_block(block, wording) for block in blocks))


def _block(block: Block, wording: Wording) -> str:
    if isinstance(block, Heading):
        return f"{block.text}\n{'-' * len(block.text)}"
    if isinstance(block, Bullets):
        return "\n".join(_wrap(worded(item, wording), "- ", "  ") for item in block.items)
    if isinstance(block, Table):
        lines = [block.header, *block.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        sides = ["<" if i < block.labels else ">" for i in range(len(widths))]
        return "\n".join(
            "   ".join(f"{cell:{side}{width}}" for cell, side, width in zip(line, sides, widths, strict=True)).rstrip()
            for line in lines
        )
    return _wrap(worded(block, wording) if isinstance(block, str) else "")


def _wrap(text: str, initial_indent: str = "", subsequent_indent: str = "") -> str:
    return textwrap.fill(
        text, _WIDTH, initial_indent=initial_indent, subsequent_indent=subsequent_indent, break_on_hyphens=False
    )
