"""A methods paragraph for a paper, with its references."""

import platform

import numpy as np
import pandas as pd
import scipy

from partialver._version import __version__
from partialver.analysis.estimated import Estimated
from partialver.errors import listing
from partialver.report.document import Block, Bullets, percent
from partialver.report.estimate_blocks import correction_sentences, is_corrected

_REFERENCES = {
    "Begg and Greenes 1983": "Biometrics 39, 207-215.",
    "Dempster, Laird and Rubin 1977": "Journal of the Royal Statistical Society B 39, 1-38.",
    "Meng and Rubin 1991": "Journal of the American Statistical Association 86, 899-909.",
    "Rubin 1987": "Multiple Imputation for Nonresponse in Surveys. Wiley.",
    "Harel and Zhou 2006": "Statistics in Medicine 25, 3769-3786.",
    "Alonzo and Pepe 2005": "Journal of the Royal Statistical Society C 54, 173-190.",
    "Kosinski and Barnhart 2003a": "Biometrics 59, 163-171.",
    "Kosinski and Barnhart 2003b": "Statistics in Medicine 22, 2711-2721.",
}
_SANDWICH = "Standard errors are by the delta method, allowing for the estimated probabilities (Alonzo and Pepe 2005)."
_ERRORS = {
    "ml": "Standard errors are by the delta method (Begg and Greenes 1983).",
    "em": "Standard errors are by supplemented EM (Dempster, Laird and Rubin 1977; Meng and Rubin 1991).",
    "mi": "The analyses of the completed data were pooled by Rubin's rules (Rubin 1987; Harel and Zhou 2006).",
    "ipw": _SANDWICH,
    "dr": _SANDWICH,
    "selection": "The models were fitted by maximum likelihood (Kosinski and Barnhart 2003a).",
}
_INTERVALS = {
    "jeffreys": "Jeffreys intervals (posterior quantiles)",
    "wald": "Wald intervals",
    "logit": "logit-scale intervals",
    "log": "log-scale intervals",
    "arcsine": "arcsine-scale intervals",
    "fieller": "Fieller intervals",
    "regression": "log-scale intervals that treat the tests as independent",
    "bootstrap": "bias-corrected bootstrap intervals",
    "bayes": "credible intervals under independent Beta priors",
}


def methods_blocks(results: list[Estimated], *, bounded: bool, tilted: bool) -> list[Block]:
    first = results[0]
    analysis = first._analysis
    used = dict.fromkeys(_INTERVALS[x] for result in results for x in result._frame["interval"] if x in _INTERVALS)
    sentences = [
        f"The accuracy of {listing(analysis.patients.tests)} was estimated against {analysis.patients.disease}.",
        correction_sentences(first).replace("Corrected by", "Partial verification was corrected for by", 1),
    ]
    if is_corrected(first):
        refitted = analysis.method._name == "ml" and not isinstance(getattr(analysis.method, "model", None), str | None)
        sentences.append("Standard errors are by the bootstrap." if refitted else _ERRORS[analysis.method._name])
    if used:
        sentences.append(
            f"Limits are {percent(analysis.settings.level)} {listing(used)}{', by measure' * (len(used) > 1)}."
        )
    if len(results) > 1:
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
