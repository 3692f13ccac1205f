"""The selection model on the SPECT study (Cecil et al. 1996; Kosinski and Barnhart 2003)."""

from timing import seconds, verdict  # isort: skip

import warnings

import partialver as pv

study = pv.Study.from_counts(
    diseased=[[67, 1], [128, 4]],
    healthy=[[133, 21], [99, 18]],
    unverified=[[547, 783], [449, 438]],
    strata={"age": ["under 60", "60 and over"]},
)
warnings.simplefilter("ignore", pv.PartialVerWarning)  # This likelihood is flat, and the result says so.
verdict("seconds", seconds(lambda: pv.accuracy(study, method=pv.SelectionModel())), at_most=0.5)
