"""``partialver paired`` and ``partialver sample-size``."""

import argparse
from typing import Any

from partialver.cli import options
from partialver.measures import MEASURES
from partialver.questions.paired_tests import paired_tests
from partialver.questions.sample_size import sample_size


def register(commands: Any) -> None:
    parser = options.add_command(commands, "paired", _paired, "tests of equal sensitivity and specificity")
    options.add_method(parser, default="mi")
    parser.add_argument("--adjust", choices=("holm", "bonferroni"), default="holm", help="(default: holm)")
    parser.add_argument("--alpha", type=float, default=0.05, help="the significance level (default: 0.05)")
    parser.add_argument("--use", nargs=2, metavar="COL", help="which two tests, if there are more")

    parser = options.add_command(commands, "sample-size", _sample_size, "the patients needed, from a pilot study")
    options.add_method(parser)
    parser.add_argument(
        "--measure", required=True, choices=[*MEASURES, "auc"], metavar="NAME", help=", ".join(MEASURES)
    )
    parser.add_argument("--precision", required=True, type=float, help="half the width, or for log a factor")
    parser.add_argument("--contrast", choices=("ratio", "difference"), help="for two tests (default: ratio)")
    parser.add_argument("--interval", choices=("wald", "log"), default="wald", help="(default: wald)")
    parser.add_argument("--use", nargs="+", metavar="COL", help="which test, or which two")
    parser.add_argument("--c", type=float, default=0.5, help="kappa's weighting index (default: 0.5)")
    parser.add_argument("--level", type=float, default=0.95, help="the confidence level (default: 0.95)")


def _paired(arguments: argparse.Namespace) -> None:
    result = paired_tests(
        options.study_from(arguments),
        adjust=arguments.adjust,
        alpha=arguments.alpha,
        method=options.method_from(arguments),
        tests=arguments.use,
        rng=arguments.seed,
    )
    options.show(arguments, result)


def _sample_size(arguments: argparse.Namespace) -> None:
    result = sample_size(
        options.study_from(arguments),
        measure=arguments.measure,
        precision=arguments.precision,
        contrast=arguments.contrast,
        tests=arguments.use,
        c=arguments.c,
        level=arguments.level,
        interval=arguments.interval,
        method=options.method_from(arguments),
        rng=arguments.seed,
    )
    options.show(arguments, result)
