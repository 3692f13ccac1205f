import io
import json

import numpy as np
import pandas as pd
import pytest

import partialver as pv
from tests.helpers import LIVER, row

ANALYZE = ("analyze", LIVER, "--test", "scan", "--disease", "biopsy")


def test_text(run):
    status, out, err = run(*ANALYZE)
    assert (status, err) == (0, "")
    assert "0.836 (0.78" in out


def test_csv_and_json_hold_the_frame(run):
    expected = pv.accuracy(pv.datasets.load("hepatic"), method=pv.MI(m=20), c=[0.1, 0.9], rng=3).to_frame()
    options = (*ANALYZE, "--method", "mi", "--m", 20, "--c", 0.1, 0.9, "--seed", 3, "--format")
    records = json.loads(run(*options, "json")[1])
    assert records[0]["c"] is None
    for frame in (pd.read_csv(io.StringIO(run(*options, "csv")[1])), pd.DataFrame(records)):
        assert list(frame) == list(expected)
        pd.testing.assert_frame_equal(frame.select_dtypes("number"), expected.select_dtypes("number"))


def test_infinity_is_strict_json_and_notes_go_to_standard_error(run, saved):
    study = pv.Study.from_counts(diseased=[20, 5], healthy=[0, 30])
    _, out, err = run("analyze", *saved(study), "--format", "json")
    assert row(pd.DataFrame(json.loads(out, parse_constant=pytest.fail)), "lr_positive").estimate == np.inf
    assert "note: Infinite" in err


def test_values_by_column_and_warnings(run, tmp_path):
    (tmp_path / "a.csv").write_text("t,d\n2,1\n2,0\n1,0\n1,1\n2,1\n1,99\n,1\n")
    options = ("--test", "t", "--disease", "d", "--positive", "t=2", "--missing", "99", "--format", "csv")
    status, out, err = run("analyze", tmp_path / "a.csv", *options)
    assert status == 0
    assert row(pd.read_csv(io.StringIO(out)), "ppv").estimate == pytest.approx(2 / 3)
    assert "warning: Left out: 1 patient" in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((*ANALYZE, "--test", "scna"), "Did you mean 'scan'"),
        ((*ANALYZE, "--level", "95"), "level must be"),
        ((*ANALYZE, "--m", "5"), "--m goes with --method mi"),
        (("analyze", "absent.csv", *ANALYZE[2:]), "absent.csv"),
    ],
)
def test_bad_input_exits_with_2(run, arguments, message):
    status, out, err = run(*arguments)
    assert (status, out) == (2, "")
    assert message in err


def test_several_tests_covariates_and_a_model(run, saved):
    study = pv.datasets.load("alzheimer")
    text = run("analyze", *saved(study), "--method", "em")[1]
    assert "Accuracy of standard" in text and "new minus standard" in text
    model = "new * standard + age_group"
    out = run("compare", *saved(study), "--model", model, "--contrast", "ratio", "--format", "csv")[1]
    expected = pv.compare(study, method=pv.ML(model), contrast="ratio").to_frame()
    np.testing.assert_allclose(pd.read_csv(io.StringIO(out)).p_value, expected.p_value, rtol=1e-6)


def test_paired_tests_and_sample_size(run, saved):
    arguments = saved(pv.datasets.load("malaria"))
    assert "rapid_test has the higher sensitivity" in " ".join(run("paired", *arguments)[1].split())
    out = run("sample-size", *arguments, "--measure=kappa", "--c=0.9", "--precision=0.1", "--format=json")[1]
    assert json.loads(out)[0]["n"] == 435


def test_impute_writes_the_long_format_and_never_over_its_input(run, tmp_path):
    assert run("impute", LIVER, "--m", 3, "--output", tmp_path / "long.csv")[0] == 0
    long = pd.read_csv(tmp_path / "long.csv")
    assert long.groupby(".imp").biopsy.count().tolist() == [344, 650, 650, 650]
    assert len(pv.Imputations.from_long(long)) == 3
    assert run("impute", *ANALYZE[1:], "--m", 2)[1].startswith(".imp,.id,patient,scan,biopsy")

    (tmp_path / "link.csv").symlink_to(tmp_path / "long.csv")
    status, _, err = run("impute", tmp_path / "long.csv", "--output", tmp_path / "link.csv")
    assert status == 2 and "is the input file" in err
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "long.csv"), long)
