"""One self-contained HTML file with all that a paper needs."""

import base64
import io
import os
import warnings
from collections.abc import Iterator
from dataclasses import replace
from importlib import resources
from typing import Any, NamedTuple

from partialver.analysis.bounds import bounds
from partialver.analysis.estimated import Estimated
from partialver.analysis.mnar import mnar_analysis
from partialver.analysis.overview import overview
from partialver.data.origin import sources_of
from partialver.data.study import Study, patients_of
from partialver.errors import DataError, listing
from partialver.estimators.mi import MI
from partialver.estimators.ml import ML
from partialver.measures import among
from partialver.report.document import Block, Bullets
from partialver.report.drawing import SIZE
from partialver.report.files import check_not_data, check_output, write_atomically
from partialver.report.methods_paragraph import methods_blocks
from partialver.report.result_blocks import blocks
from partialver.report.study_blocks import coding_sentence, counts_blocks, size_sentence
from partialver.result import Plottable


class Picture(NamedTuple):
    source: str
    caption: str


def write_report(study: Study, path: str | os.PathLike[str], *, title: str | None = None, **options: Any) -> None:
    """Write one HTML file: patient flow, counts, estimates, comparisons, the not-at-random analysis and the methods.

    Parameters
    ----------
    study : Study
    path : path
        The file is replaced only once the report is whole, and never if the study was read from it.
    title : str, optional
    **options
        As for `compare`: ``method``, ``c``, ``contrast``, ``interval``, ``level``, ``rng`` and so on.
    """
    check_output(path, *sources_of(patients_of(study).source))
    check_not_data(path)
    write_atomically(path, render(overview(study, **options), title))


def render(results: list[Estimated], title: str | None = None) -> str:
    """The page for a study's accuracy and, if there is one, its comparison."""
    import jinja2

    accuracy, study = results[0], results[0]._analysis.study
    notes = [note for result in results for note in result.notes]
    forest = "Estimates and their intervals. Any open markers are from the verified patients alone."
    sections: dict[str, list[Any]] = {
        "Patients": [
            size_sentence(study, accuracy._analysis.keeps_gaps),
            _flow(study, accuracy._analysis.keeps_gaps),
            *counts_blocks(study),
            coding_sentence(study),
        ],
        "Notes": [],
        "Accuracy": [*blocks(accuracy), *_picture(accuracy, "forest", forest)],
    }
    sections["Accuracy"] += _picture(
        accuracy, "kappa", "Agreement with the gold standard, by the weight of each error."
    )
    sections["Accuracy"] += _picture(accuracy, "convergence", "The convergence of the EM algorithm.")
    for comparison in results[1:]:
        sections["Comparison"] = [*blocks(comparison)[1:], *_picture(comparison, "forest", forest)]
    partial, tilted = patients_of(study).analysed.has_unverified, False
    if partial:
        sections["If verification was not at random"], tilted = _not_at_random(results, notes)
    sections["Notes"] = [Bullets(list(dict.fromkeys(notes)))] if notes else []
    sections["Methods"] = methods_blocks(results, bounded=partial, tilted=tilted)
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["kind"] = lambda block: type(block).__name__
    template = environment.from_string(resources.files("partialver.report").joinpath("report.html").read_text("utf-8"))
    return template.render(
        title=title or f"Accuracy of {listing(study.tests)} against {study.disease}", sections=sections
    )


def _not_at_random(results: list[Estimated], notes: list[str]) -> tuple[list[Block | Picture], bool]:
    analysis, rates = results[-1]._analysis, ["sensitivity", "specificity"]
    method, settings = analysis.method, analysis.settings
    if not isinstance(method, ML | MI) or getattr(method, "imputations", None) is not None:
        model = getattr(method, "model", None) if method._name == "dr" else None
        method = ML(
            model
            or (analysis.patients.example_formula(crossed=True) if analysis.patients.analysed.continuous else None)
        )
    ranges = bounds(analysis.study, measures=[*rates, "ppv", "npv"])
    caption = "The pairs of sensitivity and specificity that the data allow. On the dotted line a test is useless."
    found: list[Block | Picture] = [*blocks(ranges), *_picture(ranges, "region", caption)]
    options = {
        "contrast": analysis.question.contrast,
        "level": settings.level,
        "rng": analysis.seed,
        "draws": settings.draws,
    }
    if settings.interval not in ("bayes", "bootstrap"):
        options["interval"] = settings.interval
    if results[0]._outcome.fit.screen_positive:
        rates[1] = "false_positive_rate"
    try:
        curve = mnar_analysis(analysis.study, method=replace(method, odds_ratio=1), measures=rates, **options)  # type: ignore[arg-type]
    except DataError as error:
        return [*found, f"There is no analysis by odds ratio. {error}"], False
    notes += curve.notes
    caption = "The results if the unverified were more, or less, often diseased than the verified."
    return [*found, *blocks(curve), *_picture(curve, "tipping", caption)], True


class Flow(NamedTuple):
    """The boxes of a STARD diagram."""

    total: int
    left_out: list[tuple[str, int]]
    analysed: int
    tests: dict[str, list[list[int]]]  # diseased, healthy and unverified, among the positive and the negative
    disease: str


def _flow(study: Study, keeps_gaps: bool) -> Flow:
    patients = patients_of(study)
    left_out = [
        (reason + " (imputed, and so in the estimates)" * (keeps_gaps and "indeterminate" not in reason), number)
        for reason, rows in patients.exclusions.items()
        if (number := patients.total(rows))
    ]
    counts = patients.analysed.overall_counts
    tests = {test: among(counts, (i,)).astype(int).tolist() for i, test in enumerate(study.tests)}
    return Flow(patients.total(), left_out, study.n, tests, study.disease)


def _picture(result: Plottable, kind: str, caption: str) -> Iterator[Picture]:
    """The figure, or nothing if the result has no such figure."""
    from matplotlib import style
    from matplotlib.figure import Figure

    # The browser sets the text, so it does not matter if matplotlib's font lacks a user's letters.
    with style.context(["default", {"svg.fonttype": "none", "svg.hashsalt": "partialver"}]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure, file = Figure(figsize=SIZE, layout="constrained"), io.BytesIO()
        try:
            result.plot(kind, ax=figure.subplots())
        except DataError:
            return
        figure.savefig(file, format="svg", metadata={"Date": None})
    yield Picture("data:image/svg+xml;base64," + base64.b64encode(file.getvalue()).decode(), caption)
