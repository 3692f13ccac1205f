"""The analysis that the command line and the report give by default."""

from typing import Any

from partialver.arguments import entropy, several
from partialver.data.study import Study
from partialver.questions.accuracy import accuracy
from partialver.questions.accuracy.estimated import Estimated, answer_of
from partialver.questions.comparison import compare


def overview(
    study: Study, *, contrast: str | None = None, measures: Any = None, rng: Any = 0, **options: Any
) -> list[Estimated]:
    """Each test's accuracy and, if there are several, their comparison: by ratios if only those are identified."""
    options["rng"] = entropy(rng)
    each = accuracy(study, measures=measures, **options)
    compared = [name for name in several(measures) if name != "prevalence"]
    if len(study.tests) == 1 or (several(measures) and not compared):
        return [each]
    contrast = contrast or ("ratio" if answer_of(each).outcome.fit.screen_positive else "difference")
    return [each, compare(study, contrast=contrast, measures=compared, **options)]
