"""What the recommended paired tests say, in a sentence."""

import pandas as pd

from partialver.arguments import Array
from partialver.display.numbers import p_relation
from partialver.paired.rules import Rule

GROUPS = {"sensitivity": "diseased", "specificity": "healthy"}


def conclude(chosen: pd.DataFrame, rule: Rule, table: Array, names: tuple[str, str], alpha: float) -> str:
    def show(p: float) -> str:
        return f"p {p_relation(p)}"

    nothing = f"No evidence that {names[0]} and {names[1]} differ in sensitivity or specificity"
    if rule.overall and not chosen["p_value"]["both"] <= alpha:
        return f"{nothing} (global {show(chosen['p_value']['both'])})."
    p = chosen["p_adjusted" if rule.adjusted else "p_value"]
    kind = "adjusted " if rule.adjusted else ""
    first_leads = {"sensitivity": table[1, 0] > table[2, 0], "specificity": table[2, 1] > table[1, 1]}
    findings = []
    for hypothesis in GROUPS:
        if pd.isna(p[hypothesis]):
            findings.append(f"too few {GROUPS[hypothesis]} for a test of {hypothesis}")
        elif p[hypothesis] <= alpha:
            leader = names[0 if first_leads[hypothesis] else 1]
            findings.append(f"{leader} has the higher {hypothesis} ({kind}{show(p[hypothesis])})")
        else:
            findings.append(f"no evidence of a difference in {hypothesis} ({kind}{show(p[hypothesis])})")
    if rule.overall:
        opening = f"The tests differ (global {show(chosen['p_value']['both'])})"
    else:
        opening = (
            "The tests differ"
            if (p[list(GROUPS)] <= alpha).any()
            else nothing
            if p[list(GROUPS)].notna().all()
            else "No firm conclusion"
        )
    return f"{opening}: {'; '.join(findings)}."
