import copy
import pickle

import pytest

from partialver.cli.wording import as_flags
from partialver.messages import call, joined, option, python_only, worded


@pytest.mark.parametrize(
    ("remedy", "python", "flags"),
    [
        (option("header"), "header=", "--header"),
        (option("labels", False), "labels=False", "--no-labels"),
        (option("never_done", "ecg"), "never_done='ecg'", "--never-done ecg"),
        (option("missing", "not seen", "psa>=4"), "missing={'psa>=4': 'not seen'}", "--missing 'psa>=4=not seen'"),
        (option("method", call("ML", model="a + b")), "method=pv.ML(model='a + b')", "--method ml --model 'a + b'"),
        (
            call("compare", contrast="ratio"),
            "pv.compare(study, contrast='ratio')",
            "'partialver compare --contrast ratio'",
        ),
        (python_only(".events", "the notes"), ".events", "the notes"),
    ],
)
def test_a_remedy_is_worded_for_each_reader_and_users_text_is_left_alone(remedy, python, flags):
    message = joined(" ", ["Column count='x':", "give " + remedy + "."])
    for same in (message, pickle.loads(pickle.dumps(message)), copy.deepcopy(message)):
        assert same == f"Column count='x': give {python}."
        assert worded(same, as_flags) == f"Column count='x': give {flags}."
