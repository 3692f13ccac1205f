"""The command line: arguments in, a report out."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

from partialver._version import __version__
from partialver.cli import analyze, impute, not_at_random, paired, simulate
from partialver.cli.wording import as_flags
from partialver.errors import DataError, PartialVerWarning


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Results go to standard output, warnings to standard error; bad input gives status 2."""
    parser = argparse.ArgumentParser(
        prog="partialver", description="Diagnostic accuracy when only some patients got the gold standard."
    )
    parser.add_argument("--version", action="version", version=f"partialver {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in (analyze, paired, not_at_random, impute, simulate):
        module.register(commands)
    arguments = parser.parse_args(argv)
    arguments.warned = set()
    if isinstance(sys.stdout, io.TextIOWrapper):  # A label must not crash a console that lacks its letters.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", PartialVerWarning)
            warnings.showwarning = partial(_show_warning, arguments.warned)
            arguments.run(arguments)
            sys.stdout.flush()
    except DataError as error:
        print(f"partialver: error: {as_flags(str(error))}", file=sys.stderr)
        return 2
    except BrokenPipeError:  # The reader, such as `head`, has all that it wants.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        print("partialver: interrupted", file=sys.stderr)
        return 130
    return 0


def _show_warning(shown: set[str], message: Any, *_: Any, **__: Any) -> None:
    for line in str(message).splitlines():
        if line not in shown:
            shown.add(line)
            print(f"partialver: warning: {as_flags(line)}", file=sys.stderr)
