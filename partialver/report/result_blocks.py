"""What each kind of result says to a reader. Text and HTML are both set from these blocks."""

from functools import singledispatch

import pandas as pd

from partialver.analysis.accuracy import AccuracyResult
from partialver.analysis.bounds import BoundsResult
from partialver.analysis.comparison import ComparisonResult
from partialver.analysis.estimated import Estimated
from partialver.analysis.mnar import MNARResult
from partialver.analysis.paired import PairedResult
from partialver.analysis.pooling import PoolResult
from partialver.analysis.sample_size import SampleSizeResult
from partialver.errors import DataError, listing, plural
from partialver.imputation.imputations import Imputations
from partialver.measures import MEASURES, label
from partialver.report.document import Block, Bullets, Heading, Table, blank_or, number, p_value, percent, with_limits
from partialver.result import Result
from partialver.simulation.simulate import SimulationResult


@singledispatch
def blocks(result: Result) -> list[Block]:
    raise NotImplementedError(type(result))


def is_corrected(result: Estimated) -> bool:
    analysis = result._analysis
    return analysis.method._name != "naive" and bool(analysis.patients.analysed.overall_counts[:, 2].any())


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
    elif patients.analysed.overall_counts[:, 2].any():
        text = f"From {method._describe()}: biased unless the verified are a random sample of all the patients."
    else:
        text = "Every patient was verified, so there is no verification bias to correct."
    return text


def interval_sentence(result: Estimated | MNARResult) -> str:
    used = [name for name in dict.fromkeys(result._frame["interval"]) if name != "none"]
    return f"In brackets: {percent(result._analysis.settings.level)} intervals ({', '.join(used) or 'none'})."


def intervals_of(frame: pd.DataFrame) -> list[str]:
    return [with_limits(*row) for row in frame[["estimate", "low", "high"]].to_numpy()]


def labels_of(frame: pd.DataFrame) -> list[str]:
    return [label(measure, c) for measure, c in zip(frame["measure"], frame["c"], strict=True)]


def table_of(columns: dict[str, list[str]], labels: int = 1) -> Table:
    return Table(list(columns), [list(row) for row in zip(*columns.values(), strict=True)], labels)


@blocks.register
def _accuracy(result: AccuracyResult) -> list[Block]:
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


def by_tests(frame: pd.DataFrame, contrast: str | None) -> dict[str, pd.DataFrame]:
    """The rows of each test or, for a contrast, of each pair."""
    groups = frame.groupby(["first", "second"] if contrast else ["test"], sort=False)
    return {(" over " if contrast == "ratio" else " minus ").join(map(str, tests)): rows for tests, rows in groups}


def _indeterminate(result: Estimated) -> list[Block]:
    if not result._analysis.patients.has_indeterminate:
        return []
    try:
        whole = result.indeterminate()
    except DataError as error:
        return [f"Indeterminate results cannot be taken as positive or as negative here. {error}"]
    found: list[Block] = []
    for tests, frame in by_tests(whole, result._analysis.question.contrast).items():
        ways = [rows for _, rows in frame.groupby("indeterminate", sort=False)]
        columns = dict(
            zip(("Left out", "Taken as positive", "Taken as negative"), map(intervals_of, ways), strict=True)
        )
        found += [Heading(f"Indeterminate results: {tests}"), table_of({"": labels_of(ways[0]), **columns})]
    return found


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


@blocks.register
def _comparison(result: ComparisonResult) -> list[Block]:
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


@blocks.register
def _paired(result: PairedResult) -> list[Block]:
    frame = pd.concat([result._frame, result._predictive])
    names = [
        f"{method}{' *' if chosen is True else ''}" for method, chosen in frame[["method", "recommended"]].to_numpy()
    ]
    columns = {"Hypothesis": list(frame["hypothesis"]), "Method (* recommended)": names}
    columns |= {
        "Chi-square": [blank_or(number, x) for x in frame["statistic"]],
        "p": [p_value(p) for p in frame["p_value"]],
    }
    columns["p adjusted"] = [blank_or(p_value, p) for p in frame["p_adjusted"]]
    heading = Heading(f"Paired tests of {result._tests[0]} against {result._tests[1]}")
    return [heading, result.conclusion, result.reason, table_of(columns, 2)]


@blocks.register
def _sample_size(result: SampleSizeResult) -> list[Block]:
    row = result._frame.iloc[0]
    contrast = "" if pd.isna(row["contrast"]) else f", {row['contrast']}"
    what = f"{label(row['measure'], row['c'])}{contrast} ({row['tests']})"
    verified = (
        "all verified" if round(result.verified) == result.n else f"about {result.verified:,.0f} of them verified"
    )
    within = "a factor of " if row["interval"] == "log" else ""
    text = (
        f"{what}: {number(row['estimate'])}. To estimate it to within {within}{row['precision']:g} with "
        f"{percent(row['level'])} confidence takes {result.n:,} patients, {verified}."
    )
    if row["pilot"]:
        verdict = "which is already enough" if result.enough else f"so add {result.additional:,}"
        text += f" The pilot's {row['pilot']:,} reach {within}{number(row['pilot_precision'])}, {verdict}."
    return [text]


@blocks.register
def _imputations(result: Imputations) -> list[Block]:
    frame = result._frame
    columns = {"Column": [str(name) for name in frame["column"]], "Model": list(frame["model"])}
    columns |= {"Gaps": [f"{n:,}" for n in frame["gaps"]], "R-hat": [blank_or(number, x) for x in frame["rhat"]]}
    events = [f"{e.column}, {e.event}: {e.detail}" for e in result.events.itertuples() if e.event != "carried through"]
    found: list[Block] = [
        f"{plural(len(result), 'imputation')} of {plural(len(result._data), 'row')}.",
        table_of(columns, 2),
    ]
    return [*found, Heading("Events"), Bullets(events)] if events else found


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


@blocks.register
def _pool(result: PoolResult) -> list[Block]:
    frame = result._frame
    columns = {
        "Term": [str(term) for term in frame["term"]],
        f"Estimate ({percent(result._level)} interval)": intervals_of(frame),
        "SE": [number(se) for se in frame["se"]],
        "df": [number(df, 1) for df in frame["df"]],
        "FMI": [number(fmi, 2) for fmi in frame["fmi"]],
        "MC error": [number(error) for error in frame["mc_error"]],
        "p": [p_value(p) for p in frame["p_value"]],
    }
    return [Heading(f"Pooled over {result.m} imputations by Rubin's rules"), table_of(columns)]


@blocks.register
def _simulation(result: SimulationResult) -> list[Block]:
    whole = result._frame
    error = whole[["coverage_mcse", "type_i_error_mcse", "power_mcse"]].max(axis=None)
    found: list[Block] = [
        f"{whole['replicates'].iloc[0]:,} replicates, {percent(result._level)} intervals. The Monte Carlo error of a "
        f"coverage or a rejection rate is at most {number(error)}; "
        "the full table has every one."
    ]
    figures = {"truth": "Truth", "bias": "Bias", "empirical_se": "SD", "model_se": "SE", "coverage": "Coverage"}
    figures |= {"length": "Length", "type_i_error": "Type I", "power": "Power"}
    for (scenario, test, measure, c), frame in whole.groupby(
        ["scenario", "test", "measure", "c"], sort=False, dropna=False
    ):
        columns = {"n": [f"{n:,}" for n in frame["n"]], "Method": list(frame["method"])}
        columns["Interval or test"] = [
            x if isinstance(x, str) else y for x, y in frame[["interval", "paired_test"]].to_numpy()
        ]
        columns |= {
            title: [blank_or(number, x) for x in frame[name]]
            for name, title in figures.items()
            if frame[name].notna().any()
        }
        columns["Failed"] = [f"{n:,}" for n in frame["failed"]]
        name = label(measure, c) if measure in MEASURES else f"Sensitivity and specificity ({measure})"
        contrast = f", {frame['contrast'].iloc[0]}" if pd.notna(frame["contrast"].iloc[0]) else ""
        found += [Heading(f"Scenario {scenario}: {name}{contrast} ({test})"), table_of(columns, 3)]
    return found


@blocks.register
def _bounds(result: BoundsResult) -> list[Block]:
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


@blocks.register
def _mnar(result: MNARResult) -> list[Block]:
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
