"""``partialver impute``."""

import argparse
import sys
from collections import UserString
from typing import Any

import numpy as np
import pandas as pd

from partialver.arguments import require_columns
from partialver.cli import options
from partialver.data.coding import fold
from partialver.data.files.reading import read_table, rereadable
from partialver.errors import DataError
from partialver.imputation.imputations import impute
from partialver.imputation.long_format import MARKERS
from partialver.report.export import to_csv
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
    text = to_csv(_as_read(result.to_long(), frame, spelt), missing="NA")
    if arguments.output:
        write_atomically(arguments.output, text)
    else:
        sys.stdout.write(text)
    details = [
        f"{event.column}: {event.detail}" for event in result.events.itertuples() if event.event != "carried through"
    ]
    options.show_notes(arguments, [*result.notes, *details])


def _model(item: str, columns: list[str]) -> tuple[str, str | None]:
    column, equals, name = item.rpartition("=")
    if not equals:
        raise DataError(f"--model takes COL=NAME, as in age=linear; got {item!r}.")
    if column not in columns:
        column = next((other for other in columns if fold(str(other)) == fold(column)), column)
    require_columns(pd.Index(columns), [column])
    return column, None if name == "none" else name


def _as_read(long: pd.DataFrame, frame: pd.DataFrame, spelt: pd.DataFrame) -> pd.DataFrame:
    """Observed numbers as the file spells them, since 250.10 may be a code. An imputed one is spelt as its donor."""
    copies = len(long) // len(frame)
    for i, ((_, values), (_, texts)) in enumerate(zip(frame.items(), spelt.items(), strict=True)):
        if values.dtype.kind not in "iuf" or texts.dtype.kind in "iuf":
            continue
        # to_csv would take the text -1e3 for a formula.
        words = pd.Series([UserString(x) if isinstance(x, str) and x[0] in "+-" else x for x in texts], dtype=object)
        position, first = i + len(MARKERS), ~values.duplicated() & values.notna()
        written = long.iloc[:, position].to_numpy(object, copy=True)
        donors = np.append(np.flatnonzero(first), -1)[pd.Index(values[first]).get_indexer(written)]
        observed = np.tile(pd.notna(written[: len(frame)]), copies)
        rows = np.where(observed, np.tile(np.arange(len(frame)), copies), donors)
        written[rows >= 0] = words.to_numpy()[rows[rows >= 0]]
        long.isetitem(position, pd.Series(written, dtype=object))
    return long
