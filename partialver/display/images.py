"""Figures as the bytes of image files."""

import io
import os
import warnings
from collections.abc import Callable
from typing import Any

from partialver.arguments import choice
from partialver.display.drawing import SIZE


def format_of(path: str) -> str:
    return choice("A figure's suffix", os.path.splitext(path)[1].lower(), (".png", ".svg", ".pdf"))[1:]


def figure_bytes(draw: Callable[[Any], Any], kind: str) -> bytes:
    """Whatever the user's own matplotlib settings are."""
    from matplotlib import figure, style

    with style.context(["default", {"svg.fonttype": "none", "svg.hashsalt": "partialver"}]), warnings.catch_warnings():
        if kind == "svg":  # The browser sets the text, so it does not matter if matplotlib's font lacks some letters.
            warnings.filterwarnings("ignore", "Glyph")
        canvas, file = figure.Figure(figsize=SIZE, layout="constrained"), io.BytesIO()
        draw(canvas.subplots())
        canvas.savefig(file, format=kind, dpi=300, metadata={"Date": None} if kind == "svg" else None)
    return file.getvalue()
