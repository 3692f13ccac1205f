"""Do two tests have the same sensitivity and specificity?"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from partialver.analysis.notes import study_notes, unverified_cells
from partialver.analysis.paired_statistics import paired_test, predictive_test
from partialver.analysis.run import Analysis, positions_of
from partialver.arguments import Array, Seed, choice, fraction
from partialver.data.study import Study
from partialver.errors import DataError, Note, announce
from partialver.estimators.base import Fit, Method
from partialver.inference.joint import adjusted
from partialver.measures import among
from partialver.paired.proportions import GLOBAL, TESTS
from partialver.paired.rules import IMPUTED, Rule, enough_verified, rule_for
from partialver.paired.unconditional import MAX_GROUP
from partialver.result import Result

_GROUPS = {"sensitivity": "diseased", "specificity": "healthy"}


@dataclass(frozen=True, eq=False, repr=False)
class PairedResult(Result):
    """The result of `paired_tests`.

    The frame has ``hypothesis, method, statistic, df, df_denominator, p_value, p_adjusted, recommended``.

    Attributes
    ----------
    conclusion : str
        What the recommended tests say.
    reason : str
        Why those tests are the recommended ones.
    """

    conclusion: str
    reason: str
    _analysis: Analysis
    _tests: tuple[str, str]
    _predictive: pd.DataFrame

    def predictive_values(self) -> pd.DataFrame:
        """Kosinski's (2013) weighted generalized score tests: ``hypothesis`` is ``ppv`` or ``npv``."""
        return self._predictive.copy()


def paired_tests(
    study: Study,
    *,
    adjust: str = "holm",
    alpha: float = 0.05,
    method: str | Method = "mi",
    tests: Sequence[str] | None = None,
    rng: Seed = 0,
) -> PairedResult:
    """Test whether two tests have equal sensitivities and specificities, in every standard way.

    Parameters
    ----------
    study : Study
    adjust : {"holm", "bonferroni"}
        How ``p_adjusted`` allows for testing both the sensitivities and the specificities.
    alpha : float
        The significance level of the conclusion.
    method : "mi", MI or "naive"
        What to do about the unverified, if there are any. Imputation runs the tests on each completed table.
    tests : pair of str, optional
        Which two, if the study has more.
    rng : int, Generator or None
        The seed for the imputations.

    Examples
    --------
    >>> import partialver as pv
    >>> pv.paired_tests(pv.datasets.load("coronary_imaging")).conclusion
    'No evidence that echocardiography and scintigraphy differ in sensitivity or specificity (global p = 0.114).'
    """
    adjust, alpha = choice("adjust", adjust, ("holm", "bonferroni")), fraction("alpha", alpha)
    analysis = Analysis.set_up(study, method, rng, contrast="difference")
    positions = positions_of(analysis.patients.tests, tests)
    if len(positions) != 2:
        raise DataError(f"paired_tests compares two tests. Choose them, as in tests={list(study.tests[:2])}.")
    pair, names = (positions[0], positions[1]), (study.tests[positions[0]], study.tests[positions[1]])
    fit = analysis.fit()
    tables = among(_completed(analysis, fit), pair)
    mean = tables.mean(axis=0)
    imputed = len(tables) > 1
    rule = IMPUTED if imputed else rule_for(int(mean.sum()), mean[:, 0].sum() / mean.sum())

    cases = [(hypothesis, name) for hypothesis in _GROUPS for name in TESTS] + [("both", name) for name in GLOBAL]
    frame = pd.DataFrame(cases, columns=["hypothesis", "method"])
    frame = frame.join(pd.DataFrame([paired_test(tables, *case) for case in cases]).astype(float))
    p = frame["p_value"].to_numpy()
    individual = np.apply_along_axis(adjusted, 0, p[: 2 * len(TESTS)].reshape(2, -1), adjust)
    frame["p_adjusted"] = np.r_[individual.ravel(), p[2 * len(TESTS) :]]
    frame["recommended"] = [name == (rule.overall if h == "both" else rule.individual) for h, name in cases]
    if imputed:
        enough = enough_verified(among(analysis.patients.analysed.overall_counts[:, :2], pair))
        frame["recommended"] &= frame["hypothesis"].isin(np.array(list(_GROUPS))[enough])

    predictive = pd.DataFrame([predictive_test(tables, measure) for measure in ("ppv", "npv")]).astype(float)
    if analysis.patients.case_control:
        predictive.loc[:] = np.nan
    predictive.insert(0, "method", "weighted_generalized_score")
    predictive.insert(0, "hypothesis", ["ppv", "npv"])

    notes = announce([*study_notes(analysis), *fit.notes, *_notes(analysis, tables)])
    conclusion = _conclude(frame[frame["recommended"]].set_index("hypothesis"), rule, mean, names, alpha)
    return PairedResult(frame, notes, conclusion, rule.reason, analysis, names, predictive)


def _completed(analysis: Analysis, fit: Fit) -> Array:
    if fit.unknown.any():
        raise DataError(
            "The paired tests need every patient's disease status to be imputable. "
            f"{unverified_cells(analysis.patients.analysed)} For what is identified, see "
            "pv.compare(study, contrast='ratio')."
        )
    if fit.completed is None:
        raise DataError(
            f"The paired tests need complete tables, which {analysis.method._describe()} does not give. "
            "Use method='mi', or pv.compare(study, method=...).joint_test()."
        )
    if not analysis.patients.analysed.overall_counts[:, :2].sum(axis=0).all():
        empty = "diseased" if analysis.patients.analysed.overall_counts[:, 1].any() else "healthy"
        raise DataError(f"No verified patient is {empty}, so the tests cannot be compared. See pv.compare(study).")
    return fit.completed[:1] if (fit.completed == fit.completed[0]).all() else fit.completed


def _notes(analysis: Analysis, tables: Array) -> list[Note]:
    notes = []
    if len(tables) > 1:
        assumption = analysis.method._assumption or "verification is at random"
        notes.append(
            Note(
                f"Pooled over {len(tables):,} imputations, assuming that {assumption}: Wald's tests by D1, the other "
                "statistics by D2, which is rough and not recommended. The exact tests (exact, mid_p, "
                "unconditional_exact) have no valid pooled form, so they are NaN."
            )
        )
    elif analysis.method._name == "naive" and analysis.patients.analysed.has_unverified:
        notes.append(Note("The unverified are left out, as asked. Partial verification biases these tests."))
    for group, table in zip(_GROUPS.values(), tables.mean(axis=0).T, strict=True):
        if table[1] + table[2] == 0:
            notes.append(Note(f"No discordant pairs among the {group}: those tests take their limit, p = 1."))
        elif table[1:3].max() == table.sum():
            notes.append(Note(f"The tests disagree the same way on all the {group}, so Wald's statistic is infinite."))
        if table.sum() > MAX_GROUP:
            notes.append(Note(f"The unconditional exact test is NaN beyond its limit of {MAX_GROUP:,} {group}."))
    if analysis.patients.case_control:
        notes.append(Note("The score tests of predictive values need cohort sampling, so they are NaN."))
    return notes


def _conclude(chosen: pd.DataFrame, rule: Rule, table: Array, names: tuple[str, str], alpha: float) -> str:
    def show(p: float) -> str:
        return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"

    nothing = f"No evidence that {names[0]} and {names[1]} differ in sensitivity or specificity"
    if rule.overall and not chosen["p_value"]["both"] <= alpha:
        return f"{nothing} (global {show(chosen['p_value']['both'])})."
    p = chosen["p_adjusted" if rule.adjusted else "p_value"]
    kind = "adjusted " if rule.adjusted else ""
    first_leads = {"sensitivity": table[1, 0] > table[2, 0], "specificity": table[2, 1] > table[1, 1]}
    findings = []
    for hypothesis, group in _GROUPS.items():
        if hypothesis not in p:
            findings.append(f"too few verified {group} with discordant results for a reliable test of {hypothesis}")
        elif p[hypothesis] <= alpha:
            leader = names[0 if first_leads[hypothesis] else 1]
            findings.append(f"{leader} has the higher {hypothesis} ({kind}{show(p[hypothesis])})")
        else:
            findings.append(f"no evidence of a difference in {hypothesis} ({kind}{show(p[hypothesis])})")
    if rule.overall:
        opening = f"The tests differ (global {show(chosen['p_value']['both'])})"
    else:
        opening = "The tests differ" if (p <= alpha).any() else nothing if len(p) == 2 else "No firm conclusion"
    return f"{opening}: {'; '.join(findings)}."
