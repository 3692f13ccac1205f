"""The analysis that the command line and the report give by default."""

from typing import Any, NamedTuple

from partialver.arguments import entropy, several
from partialver.data.study import Study
from partialver.errors import DataError
from partialver.messages import call
from partialver.questions.accuracy import accuracy
from partialver.questions.accuracy.estimated import Estimated, answer_of
from partialver.questions.comparison import compare
from partialver.questions.roc import CurveResult, roc
from partialver.questions.verification_check import VerificationCheck, check_verification
from partialver.result import Result


class Overview(NamedTuple):
    accuracy: Estimated | None
    comparison: Estimated | None
    curve: CurveResult | None
    check: VerificationCheck | None

    @property
    def results(self) -> list[Result]:
        return [result for result in self if result is not None]


def overview(
    study: Study,
    *,
    contrast: str | None = None,
    measures: Any = None,
    rng: Any = 0,
    check: bool = True,
    margin: Any = None,
    **options: Any,
) -> Overview:
    """Each test's accuracy and, if there are several, their comparison: by ratios if only those are identified."""
    options["rng"] = entropy(rng)
    if margin is not None and len(study.tests) < 2:
        raise DataError("A margin is for comparing two or more binary tests.")
    curve = roc(study, **{k: v for k, v in options.items() if k not in ("c", "prior")}) if study.scores else None
    if curve and not study.tests:
        if contrast or set(several(measures)) - {"auc"}:
            raise DataError("Measures and contrasts are of binary tests. For a score's, see " + call("roc") + ".")
        return Overview(None, None, curve, checked(curve) if check else None)
    each, comparison = accuracy(study, measures=measures, **options), None
    compared = [name for name in several(measures) if name != "prevalence"]
    if len(study.tests) > 1 and (compared or not several(measures)):
        contrast = contrast or ("ratio" if answer_of(each).outcome.fit.screen_positive else "difference")
        comparison = compare(study, contrast=contrast, measures=compared, margin=margin, **options)
    return Overview(each, comparison, curve, checked(each) if check else None)


def checked(result: Estimated | CurveResult) -> VerificationCheck | None:
    """The check of what else drove verification, if the result assumes that nothing did and there is more to see."""
    analysis = answer_of(result).analysis
    if not analysis.is_corrected or getattr(analysis.estimator.method, "probabilities", None) is not None:
        return None
    found = check_verification(analysis.study)
    return found if len(found.to_frame()) else None
