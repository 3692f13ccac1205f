"""What estimates of accuracy say to a reader: alone, compared, and under other assumptions."""

import pandas as pd

from partialver.analysis.accuracy import AccuracyResult
from partialver.analysis.bounds import BoundsResult
from partialver.analysis.comparison import ComparisonResult
from partialver.analysis.estimated import Estimated
from partialver.analysis.mnar import MNARResult
from partialver.errors import DataError, listing
from partialver.report.document import Block, Bullets, Heading, Table, blank_or, number, p_value, percent
from partialver.report.tables import HEADLINE, by_tests, intervals_of, labels_of, table_of


def is_corrected(result: Estimated) -> bool:
    analysis = result._analysis
    return analysis.method._name != "naive" and analysis.patients.analysed.has_unverified


def method_sentences(result: Estimated) -> str:
    return f"{correction_sentences(result)} {interval_sentence(result)}"


def correction_sentences(result: Estimated) -> str:
    """The method and its assumption."""
    analysis = result._analysis
    patients, method = analysis.patients, analysis.method
    imputations = f", m = {result.m:,}" if result.m else ""
    if is_corrected(result):
        known = listing([*patients.tests, *patients.covariates], 20)
        assumption = method._assumption or (
            f"{patients.disease} is missing at random: given {known}, whether a patient was verified did not depend "
            "on having the disease"
        )
        text = f"Corrected by {method._describe()}{imputations}. This assumes that {assumption}."
    elif patients.analysed.has_unverified:
        text = f"From {method._describe()}: biased unless the verified are a random sample of all the patients."
    else:
        text = "Every patient was verified, so there is no verification bias to correct."
    return text


def interval_sentence(result: Estimated | MNARResult) -> str:
    used = [name for name in dict.fromkeys(result._frame["interval"]) if name != "none"]
    return f"In brackets: {percent(result._analysis.settings.level)} intervals ({', '.join(used) or 'none'})."


def accuracy_blocks(result: AccuracyResult) -> list[Block]:
    found: list[Block] = [method_sentences(result)]
    corrected = is_corrected(result)
    for test, frame in result._frame.groupby("test", sort=False):
        columns = {"": labels_of(frame)}
        if corrected:
            columns["Naive (verified only)"] = intervals_of(result._naive.loc[frame.index])
        columns["Corrected" if corrected else "Estimate"] = intervals_of(frame)
        columns["SE"] = [number(se) for se in frame["se"]]
        found += [Heading(f"Accuracy of {test}"), table_of(columns), *_kappas(frame)]
    return found + _indeterminate(result)


def _kappas(frame: pd.DataFrame) -> list[Block]:
    kappas = frame[frame["landis_koch"].notna()]
    if kappas.empty:
        return []
    columns = {
        "": labels_of(kappas),
        "Landis-Koch": list(kappas["landis_koch"]),
        "Cicchetti": list(kappas["cicchetti"]),
    }
    for name, column in (("Equals kappa at c", "weighting_index"), ("Loss ratio FN/FP", "loss_ratio")):
        columns[name] = [blank_or(number, value) for value in kappas[column]]
    return [table_of(columns, 3)]


def _indeterminate(result: Estimated) -> list[Block]:
    if not result._analysis.patients.has_indeterminate:
        return []
    try:
        whole = result.indeterminate()
    except DataError as error:
        return [f"Indeterminate results cannot be taken as positive or as negative here. {error}"]
    found: list[Block] = []
    headline = whole["measure"].isin(HEADLINE)
    whole = whole[headline] if headline.any() else whole
    for tests, frame in by_tests(whole, result._analysis.question.contrast).items():
        columns: dict[str, list[str]] = {}
        for way, rows in frame.groupby("indeterminate", sort=False):
            title = {"left out": "Left out", "unverified": "Unverified (as above)"}.get(way, f"Taken as {way}")
            columns |= {"": labels_of(rows), title: intervals_of(rows)}
        found += [Heading(f"Indeterminate results: {tests}"), table_of(columns)]
    return found


def comparison_blocks(result: ComparisonResult) -> list[Block]:
    found: list[Block] = [method_sentences(result)]
    contrast, several = str(result._analysis.question.contrast), result._analysis.question.tests > 2
    for tests, frame in by_tests(result._frame, contrast).items():
        columns = {"": labels_of(frame), contrast.capitalize(): intervals_of(frame)}
        columns |= {"SE": [number(se) for se in frame["se"]], "p": [p_value(p) for p in frame["p_value"]]}
        if several:
            columns["p (Holm)"] = [p_value(p) for p in frame["p_adjusted"]]
        found += [Heading(tests), table_of(columns)]
    if "kappa" in set(result._frame["measure"]):
        found += [_crossing_sentence(*pair) for pair in result.crossing().dropna(subset="leads_below").to_numpy()]
    joint = result.joint_test().dropna(subset="statistic")
    if len(joint):
        found += [Heading("Equal sensitivities and equal specificities"), _tests("Tests", list(joint["tests"]), joint)]
    if several:
        equal = result.all_equal()
        found += [Heading("All the tests equal"), _tests("", labels_of(equal), equal)]
    return found + _indeterminate(result)


def _crossing_sentence(first: str, second: str, c: float, below: str, above: str) -> str:
    if pd.isna(c):
        return f"The kappa curves of {first} and {second} do not cross: {below} has the higher estimate at every c."
    return f"The kappa curves cross at c = {number(c)}: {below} has the higher estimate below it, and {above} above."


def _tests(title: str, names: list[str], frame: pd.DataFrame) -> Table:
    columns = {
        title: names,
        "Chi-square": [number(x) for x in frame["statistic"]],
        "df": [number(x, 0) for x in frame["df"]],
        "p": [p_value(p) for p in frame["p_value"]],
    }
    if "p_adjusted" in frame and len(frame) > 1:
        columns["p (Holm)"] = [p_value(p) for p in frame["p_adjusted"]]
    return table_of(columns)


def bounds_blocks(result: BoundsResult) -> list[Block]:
    scope = "over every possible disease status of the unverified"
    if result._odds:
        scope = (
            f"if the odds of disease among the unverified are from {result._odds[0]:g} to {result._odds[1]:g} times "
            "those among similar verified patients"
        )
    found: list[Block] = [f"The bounds are the range of each estimate {scope}. Sampling error comes on top."]
    for test, frame in result._frame.groupby("test", sort=False):
        ends = {title: [number(x) for x in frame[name]] for title, name in (("Lowest", "low"), ("Highest", "high"))}
        found += [Heading(f"Bounds for {test}"), table_of({"": labels_of(frame), **ends})]
    return found


def mnar_blocks(result: MNARResult) -> list[Block]:
    analysis, contrast = result._analysis, result._analysis.question.contrast
    whom = f" with results {listing(result._patterns)}" if result._patterns else ""
    found: list[Block] = [
        f"The odds ratio is the odds of disease among the unverified{whom} over the odds among similar verified "
        f"patients; 1 is missing at random. Estimated by {analysis.method._describe()}. {interval_sentence(result)}"
    ]
    for tests, frame in by_tests(result._frame, contrast).items():
        columns = {"Odds ratio": [f"{x:.3g}" for x in frame["odds_ratio"].unique()]}
        columns |= {name: intervals_of(rows) for name, rows in frame.groupby(pd.Index(labels_of(frame)), sort=False)}
        found += [Heading(f"If verification was not at random: {tests}"), table_of(columns)]
    return [*found, Bullets(list(result.conclusions))] if result.conclusions else found
