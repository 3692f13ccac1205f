"""``partialver bounds`` and ``partialver mnar``."""

import argparse
from typing import Any

from partialver.cli import options
from partialver.questions.bounds import bounds
from partialver.questions.mnar import mnar_analysis


def register(commands: Any) -> None:
    parser = options.add_command(commands, "bounds", _bounds, "each measure's range, whatever the unverified have")
    options.add_measures(parser)
    parser.add_argument("--odds-ratios", type=float, nargs=2, metavar=("LOW", "HIGH"), help="narrow it to this range")
    parser.add_argument("--model", metavar="FORMULA", help="with --odds-ratios, a model for the disease")

    parser = options.add_command(commands, "mnar", _mnar, "results if verification was not at random")
    options.add_method(parser, tilt=False)
    options.add_estimates(parser)
    parser.add_argument("--odds-ratios", type=float, nargs="+", metavar="OR", help="(default: 0.1 to 10)")
    parser.add_argument("--pattern", action="append", help="apply them to these results only, as in --pattern=-+")
    parser.add_argument("--target", type=float, help="find where the lower limit crosses this")


def _bounds(arguments: argparse.Namespace) -> None:
    study, wanted = options.study_from(arguments), options.measure_options(arguments)
    options.show(arguments, bounds(study, odds_ratios=arguments.odds_ratios, model=arguments.model, **wanted))


def _mnar(arguments: argparse.Namespace) -> None:
    settings = options.estimate_options(arguments)
    if arguments.odds_ratios:
        settings["odds_ratios"] = arguments.odds_ratios
    # Before Python 3.13, argparse swallows the value "--".
    patterns = [pattern or "--" for pattern in arguments.pattern or []]
    study = options.study_from(arguments)
    options.show(
        arguments,
        mnar_analysis(study, patterns=patterns, target=arguments.target, contrast=arguments.contrast, **settings),
    )
