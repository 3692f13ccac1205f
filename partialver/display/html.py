"""Set blocks as one self-contained HTML page."""

import base64
from collections.abc import Mapping
from importlib import resources

from partialver.display.blocks import Block, Figure
from partialver.display.images import figure_bytes
from partialver.errors import DataError


def as_page(title: str, sections: Mapping[str, list[Block]]) -> str:
    import jinja2

    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {"kind": lambda block: type(block).__name__, "image": _image}
    template = resources.files("partialver.display").joinpath("page.html").read_text("utf-8")
    return environment.from_string(template).render(title=title, sections=sections)


def _image(block: Figure) -> str:
    """The figure as an address that holds it; empty if there is nothing to draw."""
    try:
        return "data:image/svg+xml;base64," + base64.b64encode(figure_bytes(block.draw, "svg")).decode()
    except DataError:
        return ""
