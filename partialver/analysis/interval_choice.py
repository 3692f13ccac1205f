"""Which interval each row gets."""

from typing import NamedTuple

from partialver.analysis.question import Question
from partialver.errors import DataError
from partialver.estimators.base import Fit, Method
from partialver.measures import MEASURES

SYMMETRIC = ("wald", "logit", "arcsine", "log")
SAMPLED = ("jeffreys",)
USED = (*SYMMETRIC, *SAMPLED, "none")
REQUESTS = ("auto", *SAMPLED, *SYMMETRIC)


class Plan(NamedTuple):
    intervals: list[str]  # one for each row
    insist: bool  # Wald's interval was asked for by name, and is given even where it has no width


def plan(question: Question, method: Method, fit: Fit, request: str) -> Plan:
    """The interval for each row: the one asked for, or its natural counterpart where that makes no sense."""
    if request == "auto":
        request = method._default_interval
    if request in SAMPLED and request not in fit.samplers:
        raise DataError(
            f"interval={request!r} is not available for {method._describe()}. Use interval='auto', 'wald' or 'logit'."
        )
    names = [_counterpart(request, MEASURES[row.measure].kind, question.contrast) for row in question.rows]
    return Plan(names, request == "wald")


def _counterpart(request: str, kind: str, contrast: str | None) -> str:
    if request in SAMPLED or request == "wald":
        return request
    if contrast == "difference":
        return "wald"
    if contrast == "ratio" or kind == "ratio":
        return "log"
    if request in ("logit", "arcsine"):
        return request
    return "logit" if kind == "proportion" else "wald"
