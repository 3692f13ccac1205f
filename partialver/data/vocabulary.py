"""What the words in a column of results plainly say. All are spelt as `coding.key` leaves them."""

import re
import string

# These need no declaration.
POSITIVE_WORDS = {"1", "true", "yes", "pos", "positive", "+"}
NEGATIVE_WORDS = {"0", "false", "no", "neg", "negative", "-"}
# "none" is absent on purpose: in a biopsy column it may well mean that no disease was found.
MISSING_WORDS = {"", "na", "n/a", "#n/a", "nan", "<na>", "null", ".", "not done"} | {
    f".{letter}" for letter in string.ascii_lowercase
}
BARE_DASHES = {"-", "\u2013", "\u2014"}

# These never give a value its meaning. They only stop it from being given the opposite one by elimination.
_FOR = re.compile(
    r"\b(pos|positi(ve|v|f|vo|va)|yes|true|present|detected|reactive|abnormal|malignant|malignancy|cancer|diseased?"
    r"|infected|checked)\b|^(y|ja|oui|s[ií])$|\+(ve)?\)?$"
)
_AGAINST = re.compile(
    r"\b(neg|n[eé]gati(ve|v|f|vo|va)|false|absent|undetected|nonreactive|normal|benign|healthy|unchecked|free)\b"
    r"|^(n|no|non|none|nein)$|-(ve)?\)?$"
)
_NEGATION = re.compile(r"\b(no|not|non|without)\b.")
_NEITHER = re.compile(
    r"\b(equivocal|indeterminate|inconclusive|borderline|uncertain|unclear|unknown|pending|awaited|refused|declined"
    r"|missing|invalid|inadequate|insufficient|unverified|untested|non.?diagnostic"
    r"|not (tested|performed|verified|known|available|applicable|recorded|assessed|biopsied))\b"
    r"|^(\?+|n\.?/?d\.?|n\.a\.?|unk|\+/?-|±|-?99+|-9|#.+[!?])$"
)
_TOTAL = re.compile(r"((grand|sub|row|column)[ -]?)?totals?\b.{0,20}|(sum|overall|all|all patients|both|combined):?")


def sense(text: str) -> int:
    """1 if the text plainly means positive, -1 if it plainly means negative, otherwise 0."""
    if _AGAINST.search(text):  # It comes first for the sake of "negative for malignancy" and "disease free".
        return 1 if _NEGATION.match(text) and text != "none" else -1
    if _FOR.search(text):
        return -1 if _NEGATION.search(text) else 1
    return -1 if _NEGATION.match(text) else 0


def means_neither(text: str) -> bool:
    return bool(_NEITHER.search(text))


def means_total(text: str) -> bool:
    return bool(_TOTAL.fullmatch(text))


def is_dash(text: str) -> bool:
    return bool(text) and not text.strip("-_\u2013\u2014")


def words_of(name: object) -> list[str]:
    """The words of a column's name, as in "No. of patients" or "PatientID"."""
    return re.findall(r"[^\W_]+|#", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)).casefold())
