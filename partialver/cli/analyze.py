"""``partialver analyze`` and ``partialver compare``."""

import argparse
from typing import Any

from partialver.analysis.accuracy import accuracy
from partialver.analysis.comparison import compare
from partialver.cli import options
from partialver.result import Result


def register(commands: Any) -> None:
    for name, run, text in (
        ("analyze", _analyze, "each test's accuracy, corrected for partial verification"),
        ("compare", _compare, "the differences or ratios between two or more tests"),
    ):
        parser = options.add_command(commands, name, run, text)
        options.add_method(parser)
        options.add_estimates(parser)


def _analyze(arguments: argparse.Namespace) -> None:
    study, settings = options.study_from(arguments), options.estimate_options(arguments)
    results: list[Result] = [accuracy(study, **settings)]
    if len(study.tests) > 1 and arguments.format == "text":
        results.append(compare(study, contrast=arguments.contrast, **settings))
    options.show(arguments, *results)


def _compare(arguments: argparse.Namespace) -> None:
    study, settings = options.study_from(arguments), options.estimate_options(arguments)
    options.show(arguments, compare(study, contrast=arguments.contrast, **settings))
