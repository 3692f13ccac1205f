"""Which interval each row gets."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from partialver.arguments import MAX_DRAWS, Array, choice, fraction, whole_number
from partialver.errors import DataError, Note
from partialver.evaluation.quantities import Quantities, Row
from partialver.evaluation.score_limits import RATES
from partialver.fitting.beta_priors import check_prior
from partialver.fitting.estimator import Description
from partialver.fitting.fit import Fit
from partialver.measures import kind_of
from partialver.messages import option

SYMMETRIC = ("wald", "logit", "arcsine", "log")
FOR_RATIOS = ("fieller", "regression")
SAMPLED = ("jeffreys", "bootstrap", "bayes", "effective")
USED = (*SYMMETRIC, *FOR_RATIOS, "score", *SAMPLED, "none")
REQUESTS = ("auto", "recommended", *USED[:-1])
INTERVAL_NAMES = {
    "auto": "Jeffreys intervals on effective counts",
    "recommended": "intervals by the source papers' rules",
    "effective": "Jeffreys intervals on effective counts",
    "jeffreys": "Jeffreys intervals",
    "wald": "Wald intervals",
    "logit": "logit-scale intervals",
    "log": "log-scale intervals",
    "arcsine": "arcsine-scale intervals",
    "fieller": "Fieller intervals",
    "regression": "log-scale intervals that treat the tests as independent",
    "score": "score intervals",
    "bootstrap": "bias-corrected bootstrap intervals",
    "bayes": "credible intervals under independent Beta priors",
}
_SMALL_STUDY = 100
_AMPLE = 15  # With so many of each kind, the allowance for discreteness is under 1% of the length.


@dataclass(frozen=True)
class Settings:
    interval: str
    level: float
    draws: int | None
    prior: Array

    @classmethod
    def check(
        cls, tests: int, interval: Any = "auto", level: Any = 0.95, draws: Any = None, prior: Any = None
    ) -> "Settings":
        if prior is not None and interval != "bayes":
            raise DataError(f"prior= goes with interval='bayes', not {interval!r}.")
        return cls(
            choice("interval", interval, REQUESTS),
            fraction("level", level),
            None if draws is None else whole_number("draws", draws, 100, MAX_DRAWS),
            check_prior(prior, tests),
        )


class Plan(NamedTuple):
    intervals: list[str]  # one for each row
    insist: bool  # Wald's interval was asked for by name, and is given even where it has no width
    add_half: list[bool]  # for each row, whether it is computed with 0.5 added to every count
    notes: list[Note]
    defaults: list[bool]  # for each row, whether the library chose
    labels: tuple[str, ...]  # what each of `USED` is called in the result


def plan(quantities: Quantities, method: Description, fit: Fit, request: str) -> Plan:
    """The interval for each row: the one asked for, or its natural counterpart where that makes no sense."""
    _require_available(method, fit, request)
    choices = [
        _recommend(row, quantities, fit)
        if request == "recommended"
        else _Choice("auto" if request == "score" and row.measure not in RATES else request)
        for row in quantities.rows
    ]
    names = [
        _counterpart("effective" if name == "auto" else name, kind_of(row.measure), quantities.contrast)
        for row, (name, _, _) in zip(quantities.rows, choices, strict=True)
    ]
    notes = [Note("Recommended interval: " + rule + ".") for _, _, rule in choices if rule]
    if request == "score" and "effective" in names:
        notes.append(
            Note(
                "Score intervals are for sensitivity, specificity and the false positive rate. The other measures get "
                "the default."
            )
        )
    labels = (
        (*USED[:-2], "jeffreys", "none") if request != "effective" and _is_simple(quantities, method, fit) else USED
    )
    defaults = [choice.interval == "auto" for choice in choices]
    return Plan(names, request == "wald", [half for _, half, _ in choices], notes, defaults, labels)


def _is_simple(quantities: Quantities, method: Description, fit: Fit) -> bool:
    """Whether the effective counts are the study's own, so that their interval is the Jeffreys interval itself."""
    if "jeffreys" not in fit.drawn or quantities.contrast is not None or method.assumption:
        return False
    cells = fit.cells
    return cells is None or (cells.shape[-3] == 1 and bool(((cells[..., :2] >= _AMPLE) | (cells[..., 2:] == 0)).all()))


def _require_available(method: Description, fit: Fit, request: str) -> None:
    if request in ("jeffreys", "bayes", "recommended", "regression", "score") and fit.is_clustered:
        raise DataError(
            option("interval", request) + " is for independent rows. Use " + option("interval", "auto") + "."
        )
    if request in ("bayes", "score") and fit.scores is not None:
        raise DataError(option("interval", request) + " is for binary tests. Use " + option("interval", "auto") + ".")
    unverified = fit.cells is None or (fit.cells[..., 2].any())
    if request == "score" and (fit.completed is None or (unverified and fit.completed.shape[-3] > 1)):
        raise DataError(
            option("interval", "score")
            + " is for complete data, and some patients are unverified. Use "
            + option("interval", "auto")
            + "."
        )
    if request == "bayes" and fit.completed is None:
        raise DataError(
            option("interval", "bayes")
            + " is defined for complete tables, and some patients are unverified. Use "
            + option("method", "mi")
            + ", which mixes it over the imputations, or "
            + option("interval", "jeffreys")
            + ", its counterpart for partial verification."
        )
    if request in ("jeffreys", "bootstrap") and request not in fit.drawn:
        raise DataError(
            option("interval", request)
            + f" is not available for {method.phrase}. Use "
            + option("interval", "auto")
            + "."
        )


def _counterpart(request: str, kind: str, contrast: str | None) -> str:
    if request in (*SAMPLED, "wald", "score"):
        return request
    if contrast == "difference":
        return "wald"
    if contrast == "ratio" and (request == "fieller" or (request == "regression" and kind == "ratio")):
        return request
    if contrast == "ratio" or kind == "ratio":
        return "log"
    if request in ("logit", "arcsine"):
        return request
    return "logit" if kind == "proportion" else "wald"


class _Choice(NamedTuple):
    interval: str
    add_half: bool = False
    rule: str = ""


def _recommend(row: Row, quantities: Quantities, fit: Fit) -> _Choice:
    """The papers' rules of application."""
    tables = fit.completed
    n = 0 if tables is None else tables[..., 0, :, :].sum(axis=(-2, -1)).max()
    if quantities.contrast is None and row.measure.startswith("average_kappa"):
        if tables is not None and tables.shape[-3] > 1 and n < _SMALL_STUDY:
            return _Choice("arcsine", rule="arcsine for an average kappa imputed from fewer than 100 patients")
        return _Choice("wald", rule="Wald's for an average kappa")
    if quantities.contrast is not None and tables is None:
        return _Choice("auto", rule="the papers' rules are for complete or imputed tables, so the default is used")
    if quantities.contrast == "ratio" and row.measure == "lr_positive":
        return _Choice("log", rule="logarithmic for a ratio of positive likelihood ratios, at any size")
    if quantities.contrast == "ratio" and row.measure == "lr_negative":
        return _Choice("wald", rule="Wald's for a ratio of negative likelihood ratios, at any size")
    if quantities.contrast == "ratio" and row.measure == "kappa":
        if n < _SMALL_STUDY:
            rule = "for a ratio of kappas from fewer than 100 patients, Wald's with 0.5 added to every count"
            return _Choice("wald", True, f"{rule}; that row's estimate and standard error include the 0.5 too")
        return _Choice("wald", rule="Wald's for a ratio of kappas from 100 patients or more")
    if quantities.contrast == "difference" and row.measure == "kappa":
        advice = ", though below 500 patients the paper advises " + option("contrast", "ratio") if n < 500 else ""
        return _Choice("wald", rule="Wald's for a difference of kappas" + advice)
    return _Choice("auto", rule="the papers have no rule for the other measures, so those get the default")
