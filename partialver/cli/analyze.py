"""``partialver analyze``."""

import argparse
from typing import Any

from partialver.analysis.accuracy import accuracy
from partialver.cli import options


def register(commands: Any) -> None:
    parser = commands.add_parser("analyze", help="each test's accuracy, corrected for partial verification")
    options.add_study(parser)
    options.add_method(parser)
    options.add_estimates(parser)
    options.add_format(parser)
    parser.set_defaults(run=_analyze)


def _analyze(arguments: argparse.Namespace) -> None:
    options.show(arguments, accuracy(options.study_from(arguments), **options.estimate_options(arguments)))
