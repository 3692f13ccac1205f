"""``partialver analyze`` and ``partialver compare``."""

import argparse
from typing import Any

from partialver.cli import options
from partialver.cli.streams import is_standard_output
from partialver.questions.accuracy import accuracy
from partialver.questions.comparison import compare
from partialver.report.document import render
from partialver.report.files import check_output, write_atomically
from partialver.report.overview import checked, overview


def register(commands: Any) -> None:
    for name, run, text in (
        ("analyze", _analyze, "each test's accuracy, corrected for partial verification"),
        ("compare", _compare, "the differences or ratios between two or more tests"),
    ):
        parser = options.add_command(commands, name, run, text)
        options.add_method(parser)
        options.add_estimates(parser)
        if run is _analyze:
            parser.add_argument("--report", metavar="FILE.html", help="also write a full report, with figures")
            text = "do not examine the other columns for any that drove verification"
            parser.add_argument("--no-check", dest="check", action="store_false", help=text)


def _analyze(arguments: argparse.Namespace) -> None:
    if arguments.report is not None:
        check_output(arguments.report, *options.inputs(arguments))
    study, settings = options.study_from(arguments), options.estimate_options(arguments)
    if arguments.format != "text" and not arguments.report and not study.scores and not arguments.margin:
        result = accuracy(study, **settings)
        options.show(arguments, result, *filter(None, [arguments.check and checked(result)]))
        return
    settings["margin"] = options.by_measure("margin", arguments.margin)
    found = overview(study, contrast=arguments.contrast, check=arguments.check, **settings)
    report_is_the_output = arguments.report and is_standard_output(arguments.report)
    if arguments.report:
        write_atomically(arguments.report, render(found))
    if report_is_the_output:
        options.show_notes(arguments, found.results[0].notes)
    else:
        options.show(arguments, *found.results)


def _compare(arguments: argparse.Namespace) -> None:
    study, settings = options.study_from(arguments), options.estimate_options(arguments)
    margin = options.by_measure("margin", arguments.margin)
    options.show(arguments, compare(study, contrast=arguments.contrast or "difference", margin=margin, **settings))
