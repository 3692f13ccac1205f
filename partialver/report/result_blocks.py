"""What each kind of result says to a reader. Text and HTML are both set from these blocks."""

from functools import singledispatch

import pandas as pd

from partialver.analysis.paired import PairedResult
from partialver.analysis.pooling import PoolResult
from partialver.analysis.sample_size import SampleSizeResult
from partialver.errors import plural
from partialver.imputation.imputations import Imputations
from partialver.measures import MEASURES, label
from partialver.report.document import Block, Bullets, Heading, blank_or, number, p_value, percent
from partialver.report.estimate_blocks import accuracy_blocks, bounds_blocks, comparison_blocks, mnar_blocks
from partialver.report.tables import intervals_of, table_of
from partialver.result import Result
from partialver.simulation.simulate import SimulationResult


@singledispatch
def blocks(result: Result) -> list[Block]:
    raise NotImplementedError(type(result))


blocks.register(accuracy_blocks)
blocks.register(comparison_blocks)
blocks.register(bounds_blocks)
blocks.register(mnar_blocks)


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
        "p": [blank_or(p_value, p) for p in frame["p_value"]],
    }
    return [Heading(f"Pooled over {result.m} imputations by Rubin's rules"), table_of(columns), result._df_rule()]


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
