"""The model that a study with scores gets when the user gives none, and where it has to extrapolate."""

from typing import NamedTuple

import numpy as np

from partialver.data.covariates import many_valued
from partialver.data.grouping import ranked
from partialver.data.patients import UNVERIFIED, Patients, nobody_verified, quoted
from partialver.data.scores import Score
from partialver.fitting.formulas import EACH_CELL

_EVENTS_EACH = 12  # for each degree of freedom of a spline
_MOST_DF = {"disease": 3, "verification": 7}  # Referral often jumps at a cut-off, and the risk does not.
_MOST_CELLS = 300


class Tail(NamedTuple):
    """The patients beyond the lowest, or the highest, verified value of a score."""

    score: Score
    side: int  # -1 for below
    edge: float
    patients: int
    by_design: bool  # whether they are too many for chance


def unverified_tails(patients: Patients) -> list[Tail]:
    verified, tails, n = patients.status != UNVERIFIED, [], patients.total()
    for score in patients.scores if verified.any() else ():
        for side in (-1, 1):
            outward = side * patients.covariates[score.name].to_numpy()
            seen = outward[verified]
            edge, tenth = seen.max(), np.partition(seen, max(len(seen) - 10, 0))[max(len(seen) - 10, 0)]
            beyond, near = patients.total(outward > edge), (outward >= tenth) & (outward <= edge)
            if beyond >= max(5, 0.02 * n):
                expected = beyond * patients.total(near & verified) / patients.total(near)
                tails.append(Tail(score, side, side * edge, beyond, expected > 7 and beyond >= 0.05 * n))
    return tails


def has_strata(patients: Patients) -> bool:
    """Whether the scores are a few grades, with someone verified in every cell."""
    return not many_valued(patients.covariates) and not nobody_verified(patients.counts).any()


def default_formula(patients: Patients, event: str) -> str:
    """A term for each cell if that is possible. Otherwise splines in ranks, as flexible as the events can bear."""
    if has_strata(patients) and patients.counts[..., 0].size <= _MOST_CELLS:
        return EACH_CELL + ":".join(f"C({quoted(name)})" for name in [*patients.tests, *patients.covariates])
    diseased, healthy, unverified = patients.overall_counts.sum(axis=0)
    events = min(diseased, healthy) if event == "disease" else min(diseased + healthy, unverified)
    numeric = many_valued(patients.covariates)
    df = int(np.clip(events // (_EVENTS_EACH * max(len(numeric), 1)), 1, _MOST_DF[event]))
    # Beyond the verified, only a straight line goes anywhere sensible.
    straight = {tail.score.name for tail in unverified_tails(patients) if tail.by_design}

    def term(name: str) -> str:
        values = patients.covariates[name]
        if name in numeric or name in {score.name for score in patients.scores}:
            if df == 1 or name not in numeric or name in straight:
                return f"ranks({quoted(name)})"
            return f"ranks({quoted(name)}, {df}{_outer_knots(patients, name) if event == 'disease' else ''})"
        return f"C({quoted(name)})" if values.dtype.kind == "f" else quoted(name)

    tests = " * ".join(map(quoted, patients.tests))
    return " + ".join(filter(None, [tests, *map(term, patients.covariates)]))


def _outer_knots(patients: Patients, name: str) -> str:
    """As arguments: the percentiles between which most of the verified lie. Beyond them a spline is straight."""
    level, verified = ranked(patients.covariates[name].to_numpy()), patients.weights * (patients.status != UNVERIFIED)
    sizes, seen = np.bincount(level, patients.weights), np.bincount(level, verified)
    everyone, among_verified = ((np.cumsum(x) - x / 2) / x.sum() for x in (sizes, seen))
    ends = np.interp([0.05, 0.95], among_verified[seen > 0], everyone[seen > 0])
    first, last = np.round(100 * ends).clip(1, 99)
    return f", {first:g}, {last:g}" if last - first >= 5 else ""
