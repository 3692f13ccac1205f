"""``partialver impute``."""

import argparse
import sys
from typing import Any

import pandas as pd

from partialver.arguments import require_columns
from partialver.cli import options
from partialver.data.coding import fold
from partialver.data.files.reading import read_table, rereadable
from partialver.display.export import to_csv
from partialver.errors import DataError
from partialver.imputation.as_read import as_read
from partialver.imputation.imputations import impute, interventions
from partialver.report.files import check_output, write_atomically

_READING = ("encoding", "delimiter", "decimal", "header", "sheet", "labels")


def register(commands: Any) -> None:
    text = "fill the gaps in a file, and write mice's long format as CSV"
    parser = commands.add_parser(
        "impute", help=text, description=f"{text}. Name a study's columns to impute just those."
    )
    options.add_study(parser, required=False)
    parser.add_argument("--m", type=int, default=20, help="the number of imputations (default: 20)")
    parser.add_argument("--cycles", type=int, default=10, help="passes through the columns (default: 10)")
    parser.add_argument(
        "--model", action="append", default=[], metavar="COL=NAME", help="logistic, multinomial, pmm, linear or none"
    )
    parser.add_argument("--seed", type=int, default=0, help="the random seed (default: 0)")
    parser.add_argument("--jobs", type=int, default=1, help="the number of workers (default: 1)")
    parser.add_argument("--output", "-o", metavar="FILE", help="(default: standard output)")
    parser.set_defaults(run=_impute)


def _impute(arguments: argparse.Namespace) -> None:
    if arguments.output:
        check_output(arguments.output, *options.inputs(arguments))
    arguments.file = file = rereadable(arguments.file)
    if options.names_a_study(arguments):
        data: Any = options.study_from(arguments)
    else:
        data = options.blanked(options.frame_from(arguments), arguments.missing)
    if not isinstance(file, str):
        file.seek(0)
    settings = {name: getattr(arguments, name) for name in _READING}
    spelt = read_table(file, **settings, spelt=True)

    frame = data if isinstance(data, pd.DataFrame) else data.data
    models = dict(_model(item, list(frame)) for item in arguments.model)
    result = impute(
        data, m=arguments.m, cycles=arguments.cycles, models=models, rng=arguments.seed, n_jobs=arguments.jobs
    )
    # R reads a blank as missing only in a numeric column.
    text = to_csv(as_read(result.to_long(), frame, spelt), missing="NA")
    if arguments.output:
        write_atomically(arguments.output, text)
    else:
        sys.stdout.write(text)
    details = [f"{event.column}: " + event.detail for event in interventions(result)]
    options.show_notes(arguments, [*result.notes, *details])


def _model(item: str, columns: list[str]) -> tuple[str, str | None]:
    column, equals, name = item.rpartition("=")
    if not equals:
        raise DataError(f"--model takes COL=NAME, as in age=linear; got {item!r}.")
    if column not in columns:
        column = next((other for other in columns if fold(str(other)) == fold(column)), column)
    require_columns(pd.Index(columns), [column])
    return column, None if name == "none" else name
