"""The rules of application for the paired tests (Sidaty Regad 2020, appendix I, 3.3)."""

from typing import NamedTuple


class Rule(NamedTuple):
    overall: str | None  # the global test that must be significant first, if any
    individual: str  # the test for the sensitivities, and for the specificities
    adjusted: bool  # whether those two p-values are adjusted for being two
    reason: str


def rule_for(n: int, prevalence: float) -> Rule:
    """The paper leaves sizes from 101 to 199 and from 501 to 999 open. They get the rule that bounds the error."""
    setting = f"With {n:,} patients and a prevalence of {prevalence:.0%}"
    if n <= 100 and prevalence <= 0.10:
        reason = "the global tests have little power, so each hypothesis gets Wald's test, adjusted for the two"
        return Rule(None, "wald", True, f"{setting}, {reason}.")
    first = f"{setting}, the global likelihood ratio test comes first; if it is significant, each hypothesis gets"
    if 200 <= n <= 500:
        return Rule("likelihood_ratio", "mcnemar_cc", False, f"{first} McNemar's test with continuity correction.")
    return Rule("likelihood_ratio", "wald", True, f"{first} Wald's test, adjusted for the two.")


IMPUTED = Rule(
    None,
    "wald",
    True,
    "Some patients are unverified, so each hypothesis gets Wald's test pooled by Rubin's rules, adjusted for the two.",
)
CLUSTERED = Rule(
    None,
    "obuchowski",
    True,
    "The rows come in clusters, so each hypothesis gets Obuchowski's test, adjusted for the two. The other tests "
    "assume independence.",
)
