"""A methods paragraph for a paper, with its references."""

import platform

import numpy as np
import pandas as pd
import scipy

from partialver._version import __version__
from partialver.display.blocks import Block, Bullets
from partialver.display.numbers import percent
from partialver.errors import listing
from partialver.evaluation.answer import Answer
from partialver.questions.accuracy.wording import correction_sentences

_REFERENCES = {
    "Begg and Greenes 1983": "Biometrics 39, 207-215.",
    "Dempster, Laird and Rubin 1977": "Journal of the Royal Statistical Society B 39, 1-38.",
    "Meng and Rubin 1991": "Journal of the American Statistical Association 86, 899-909.",
    "Korn and Graubard 1998": "Survey Methodology 24, 193-201.",
    "Vickers and Elkin 2006": "Medical Decision Making 26, 565-574.",
    "Rubin 1987": "Multiple Imputation for Nonresponse in Surveys. Wiley.",
    "Harel and Zhou 2006": "Statistics in Medicine 25, 3769-3786.",
    "Alonzo and Pepe 2005": "Journal of the Royal Statistical Society C 54, 173-190.",
    "Kosinski and Barnhart 2003a": "Biometrics 59, 163-171.",
    "Kosinski and Barnhart 2003b": "Statistics in Medicine 22, 2711-2721.",
}
_INTERVALS = {
    "jeffreys": "Jeffreys intervals (posterior quantiles)",
    "effective": "Jeffreys intervals on effective counts (Korn and Graubard 1998)",
    "wald": "Wald intervals",
    "logit": "logit-scale intervals",
    "log": "log-scale intervals",
    "arcsine": "arcsine-scale intervals",
    "fieller": "Fieller intervals",
    "regression": "log-scale intervals that treat the tests as independent",
    "bootstrap": "bias-corrected bootstrap intervals",
    "bayes": "credible intervals under independent Beta priors",
}


def methods_blocks(answers: list[Answer], *, bounded: bool, tilted: bool) -> list[Block]:
    first = answers[0]
    analysis = first.analysis
    used = dict.fromkeys(_INTERVALS[x] for answer in answers for x in answer.frame["interval"] if x in _INTERVALS)
    sentences = [
        f"The accuracy of {listing([*analysis.study.tests, *analysis.study.scores])} was estimated against "
        f"{analysis.patients.disease}.",
        correction_sentences(first).replace("Corrected by", "Partial verification was corrected for by", 1),
    ]
    if analysis.is_corrected and not (analysis.patients.clusters and analysis.estimator.name == "em"):
        sentences.append(analysis.about.standard_errors)
    if clusters := analysis.patients.analysed.clusters:
        sentences.append(
            f"The {analysis.study.n:,} rows came in {clusters:,} clusters ({analysis.study.cluster}). Variances were "
            "estimated from sums within clusters, with degrees of freedom from their number."
        )
    if analysis.study.scores:
        sentences.append(
            "Each score's ROC curve, and the area under it with ties counting a half, come from the estimated "
            "diseased and healthy at each of its values (Alonzo and Pepe 2005)."
            + " In a model, ranks() is a natural spline in the normal scores of the ranks."
            * ("ranks(" in analysis.about.phrase)
            + " Net benefit is that of decision curve analysis (Vickers and Elkin 2006)."
        )
    if used:
        sentences.append(
            f"Limits are {percent(analysis.settings.level)} {listing(used)}{', by measure' * (len(used) > 1)}."
        )
    if max(len(analysis.study.tests), len(analysis.study.scores)) > 1:
        sentences.append("Each comparison's p-value is two-sided, and inverts its interval.")
    if bounded:
        sentences.append("Bounds cover every possible status of the unverified (Kosinski and Barnhart 2003b).")
    if tilted:
        sentences.append("The analysis was repeated with other odds of disease among the unverified.")
    sentences.append(
        f"Computed with partialver {__version__} (Python {platform.python_version()}, NumPy {np.__version__}, SciPy "
        f"{scipy.__version__}, pandas {pd.__version__}), with random seed {analysis.seed}."
    )
    text = " ".join(sentences)
    references = [f"{name}. {where}" for name, where in _REFERENCES.items() if name in text]
    references += [f"Data: {analysis.study.citation}"] if analysis.study.citation else []
    return [text, Bullets(references)] if references else [text]
