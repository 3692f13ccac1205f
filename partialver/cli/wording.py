"""Messages give their remedies in Python. At the command line, the same remedies are flags."""

import re
import shlex
from collections.abc import Callable

_OPTIONS = (
    "positive|negative|missing|indeterminate|verified|count|encoding|delimiter|decimal|header|sheet|contrast|interval"
)
_VALUE = r"""('[^']*'|"[^"]*"|[\w.+-]+)"""


def _bare(text: str) -> str:
    return text[1:-1] if text[0] in "'\"" else text


_RULES: list[tuple[str, str | Callable[[re.Match[str]], str]]] = [
    (rf"\b({_OPTIONS})=\{{{_VALUE}: {_VALUE}\}}", lambda m: f"--{m[1]} {shlex.quote(f'{_bare(m[2])}={_bare(m[3])}')}"),
    (rf"\b({_OPTIONS}|method)=('[^']*')", lambda m: f"--{m[1]} {shlex.quote(_bare(m[2]))}"),
    (rf"\b({_OPTIONS})=(?=[ .,)])", r"--\1"),
    (r"(?:method=)?pv\.(ML|MI)\(model=('[^']*'|\.\.\.)\)", lambda m: f"--method {m[1].lower()} --model {m[2]}"),
    (r" See \.events\.", ""),
    (r"never_done=", "--never-done "),
    (r"labels=False", "--no-labels"),
    (r"pv\.bounds\(study\)", "'partialver bounds'"),
    (r"pv\.mnar_analysis\(study\)", "'partialver mnar'"),
]


def as_flags(message: str) -> str:
    for pattern, replacement in _RULES:
        message = re.sub(pattern, replacement, message)
    return message
