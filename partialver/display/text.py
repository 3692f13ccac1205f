"""Set blocks as plain text."""

import textwrap
from collections.abc import Iterable

from partialver.display.blocks import Block, Bullets, Heading, Table, in_wording, printable
from partialver.messages import Wording, in_python

_WIDTH = 100


def as_text(blocks: Iterable[Block], wording: Wording = in_python) -> str:
    text = "\n\n".join(map(_block, in_wording(blocks, wording)))
    return "\n".join(map(printable, text.split("\n")))


def _block(block: Block) -> str:
    if isinstance(block, Heading):
        return f"{block.text}\n{'-' * len(block.text)}"
    if isinstance(block, Bullets):
        return "\n".join(_wrap(item, "- ", "  ") for item in block.items)
    if isinstance(block, Table):
        lines = [block.header, *block.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        sides = ["<" if i < block.labels else ">" for i in range(len(widths))]
        return "\n".join(
            "   ".join(f"{cell:{side}{width}}" for cell, side, width in zip(line, sides, widths, strict=True)).rstrip()
            for line in lines
        )
    return _wrap(block if isinstance(block, str) else "")


def _wrap(text: str, initial_indent: str = "", subsequent_indent: str = "") -> str:
    return textwrap.fill(
        text, _WIDTH, initial_indent=initial_indent, subsequent_indent=subsequent_indent, break_on_hyphens=False
    )
