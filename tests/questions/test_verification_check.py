import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import expit

import partialver as pv
from partialver.cli import main
from partialver.inference.score_test import ScoreTest
from tests.helpers import noted, quiet, row


def clinic(seed, n=3000, by_ecg=False, by_age=0.0, noise=3):
    """The scan's sensitivity is 0.85. There is much in the file that came after the biopsy."""
    rng = np.random.default_rng(seed)
    age = rng.normal(size=n)
    ill = rng.random(n) < expit(-1.5 + age)
    scan, ecg = (rng.random(n) < np.where(ill, se, 0.1) for se in (0.85, 0.9))
    verified = (by_ecg & ecg) | (rng.random(n) < expit(np.where(scan, 2.5, -2.2) + by_age * age))
    data = pd.DataFrame({"scan": scan, "gold": np.where(verified, ill, np.nan), "ecg": ecg, "age": 60 + 10 * age})
    data = data.assign(
        grade=np.where(verified & ill, rng.integers(1, 4, n), np.nan),
        stage=np.where(verified & ill, rng.integers(1, 4, n), 0),
        cores=verified * rng.integers(6, 13, n),
        operated=verified & ill & (rng.random(n) < 0.7),
        reader=np.where(verified, rng.choice(["A", "B"], n), "none"),
        truth=ill,
        site=rng.choice(list("ABCDEFGH"), n),
        **{f"lab{i}": np.where(rng.random(n) < 0.1, np.nan, rng.lognormal(size=n)) for i in range(noise)},
    )
    return data.sort_values("gold", ignore_index=True).assign(serial=range(n), code=[f"P{i}" for i in range(n)])


def check(data, **roles):
    return pv.check_verification(pv.Study(data, tests="scan", disease="gold", **roles))


@pytest.mark.parametrize(("name", "cause"), [("ecg", {"by_ecg": True}), ("age", {"by_age": 1.2})])
def test_a_column_that_drove_verification_is_flagged_with_the_right_estimate(name, cause):
    data = clinic(0, 30_000, **cause)
    with pytest.warns(pv.PartialVerWarning, match=f"covariates='{name}'"):
        result = check(data)
    found = row(result, "sensitivity", column=name)
    assert found.flagged and found.estimate < 0.78 and found.adjusted == pytest.approx(0.85, abs=0.04)
    assert set(result.flagged) <= {"ecg", "age"} and noted(result, "cannot prove") and name in result.summary()
    assert not check(data, covariates=name).flagged


def test_clean_studies_raise_few_alarms_and_none_for_what_came_afterwards():
    with quiet():
        results = [check(clinic(seed, 600, noise=25)) for seed in range(20)]
    assert sum(bool(result.flagged) for result in results) <= 2
    examined = {name for result in results for name in result.to_frame()["column"]}
    assert examined == {"ecg", "age", "site", *(f"lab{i}" for i in range(25))}


def test_the_score_test_matches_statsmodels():
    rng = np.random.default_rng(0)
    design, extra, event = np.c_[np.ones(300), rng.normal(size=300)], rng.normal(size=(300, 2)), rng.random(300) < 0.4
    expected = sm.GLM(event, design, sm.families.Binomial()).fit().score_test(exog_extra=extra)[1]
    assert ScoreTest(design, event, np.ones(300)).p_value(extra) == pytest.approx(np.ravel(expected)[0], rel=1e-5)


def test_the_command_and_the_report_check_unless_told_not_to(tmp_path, capsys):
    clinic(1, by_ecg=True).to_csv(tmp_path / "a.csv", index=False)
    command = ["analyze", str(tmp_path / "a.csv"), "--test=scan", "--disease=gold", "--measure=ppv", "--interval=wald"]
    assert main([*command, "--format=csv"]) == 0 and "add --covariate ecg" in capsys.readouterr().err
    assert main([*command, "--no-check"]) == 0 and "ecg" not in "".join(capsys.readouterr())
    assert main([*command, f"--report={tmp_path / 'a.html'}"]) == 0
    assert "What else drove verification" in (tmp_path / "a.html").read_text(encoding="utf-8")
