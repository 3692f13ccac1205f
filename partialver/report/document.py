"""One self-contained HTML file with all that a paper needs."""

import os
from dataclasses import replace
from functools import partial
from typing import Any

from partialver.data.description import coding_sentence, counts_blocks, flow_diagram, size_sentence
from partialver.data.origin import sources_of
from partialver.data.study import Study, patients_of
from partialver.display.blocks import Block, Bullets, Figure
from partialver.display.html import as_page
from partialver.errors import DataError, cause, listing
from partialver.estimators.mi import MI
from partialver.estimators.ml import ML
from partialver.evaluation.answer import Answer
from partialver.questions.accuracy.estimated import answer_of
from partialver.questions.bounds import bounds
from partialver.questions.mnar import mnar_analysis
from partialver.report.files import check_not_data, check_output, write_atomically
from partialver.report.methods_paragraph import methods_blocks
from partialver.report.overview import Overview, overview
from partialver.result import Plottable, blocks_of

_CAPTIONS = {
    "forest": "Estimates and their intervals. Any open markers are from the verified alone.",
    "kappa": "Agreement with the gold standard, by the weight of each error.",
    "convergence": "The convergence of the EM algorithm.",
    "roc": "ROC curves. Any dotted ones are from the verified alone.",
    "thresholds": "Sensitivity and specificity at each threshold of the first score.",
    "net_benefit": "The net benefit of acting on each score, against acting on everyone or on nobody.",
    "region": "The pairs of sensitivity and specificity that the data allow. On the dotted line a test is useless.",
    "tipping": "The results if the unverified were more, or less, often diseased than the verified.",
}


def write_report(study: Study, path: str | os.PathLike[str], *, title: str | None = None, **options: Any) -> None:
    """Write one HTML file: patient flow, counts, estimates, comparisons, the not-at-random analysis and the methods.

    Parameters
    ----------
    study : Study
    path : path
        The file is replaced only once the report is whole, and never if the study was read from it.
    title : str, optional
    **options
        As for `compare`: ``method``, ``c``, ``contrast``, ``interval``, ``level``, ``rng`` and so on. ``check=False``
        leaves out `check_verification`.
    """
    check_output(path, *sources_of(patients_of(study).source))
    check_not_data(path)
    write_atomically(path, render(overview(study, **options), title))


def render(found: Overview, title: str | None = None) -> str:
    """The page for a study's accuracy and, if there is one, its comparison."""
    answers = [answer_of(result) for result in (found.accuracy, found.comparison, found.curve) if result]
    patients, keeps_gaps = answers[0].analysis.patients, answers[0].analysis.about.keeps_gaps
    notes = [note for result in found.results for note in result.notes]
    flow = flow_diagram(patients, keeps_gaps)
    sections: dict[str, list[Block]] = {
        f"{patients.noun.capitalize()}s": [
            size_sentence(patients, keeps_gaps),
            flow,
            *counts_blocks(patients),
            coding_sentence(patients),
        ],
        "Notes": [],
        "Accuracy": _illustrated(found.accuracy, "forest", "kappa", "convergence") if found.accuracy else [],
    }
    if found.comparison:
        sections["Comparison"] = _illustrated(found.comparison, "forest")[1:]
    if found.curve:
        sections["Scores"] = _illustrated(found.curve, "roc", "thresholds", "net_benefit")
    if found.check:
        sections["What else drove verification"] = blocks_of(found.check)[1:]
    bounded, tilted = patients.analysed.has_unverified, False
    if bounded:
        sections["If verification was not at random"], tilted = _not_at_random(
            answers[1 if found.comparison else 0], notes
        )
    sections["Notes"] = [Bullets(list(dict.fromkeys(notes)))] if notes else []
    sections["Methods"] = methods_blocks(answers, bounded=bounded, tilted=tilted)
    return as_page(
        title
        or f"Accuracy of {listing([*patients.tests, *answers[0].analysis.study.scores])} against {patients.disease}",
        sections,
    )


def _illustrated(result: Plottable, *kinds: str) -> list[Block]:
    def draw(kind: str, ax: Any) -> None:
        result.plot(kind, ax=ax)

    return [*blocks_of(result), *(Figure(partial(draw, kind), _CAPTIONS[kind]) for kind in kinds)]


def _not_at_random(answer: Answer, notes: list[str]) -> tuple[list[Block], bool]:
    analysis, rates = answer.analysis, ["sensitivity", "specificity"]
    method, settings, patients = analysis.estimator.method, analysis.settings, analysis.patients
    if not isinstance(method, ML | MI) or getattr(method, "imputations", None) is not None:
        model = method.model if analysis.estimator.name == "dr" else None
        needed = patients.analysed.continuous and not patients.scores
        method = ML(model or (patients.example_formula(crossed=True) if needed else None))
    bounded = [*rates, "ppv", "npv"] * bool(patients.tests) + ["auc"] * bool(patients.scores)
    found = _illustrated(bounds(analysis.study, measures=bounded), "region")
    rates = rates if patients.tests else ["auc"]

    options: dict[str, Any] = {"level": settings.level, "rng": analysis.seed, "draws": settings.draws}
    if settings.interval not in ("bayes", "bootstrap"):
        options["interval"] = settings.interval
    if answer.outcome.fit.screen_positive:
        rates[1] = "false_positive_rate"
    method, contrast = replace(method, odds_ratio=1), analysis.quantities.contrast
    try:
        curve = mnar_analysis(analysis.study, method=method, measures=rates, contrast=contrast, **options)
    except DataError as error:
        return [*found, "There is no analysis by odds ratio. " + cause(error)], False
    notes += curve.notes
    return found + _illustrated(curve, "tipping"), True
