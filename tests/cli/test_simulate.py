import io

import pandas as pd
import pytest

import partialver as pv

DESIGN = """
n = 200
replicates = 50
methods = ["ml", { name = "mi", m = 5 }]
intervals = "wald"
[[scenario]]
sensitivity = 0.8
specificity = 0.9
prevalence = 0.3
verification = [0.9, 0.4]
"""


def test_a_file_gives_what_python_gives(run, tmp_path):
    (tmp_path / "design.toml").write_text(DESIGN)
    scenario = pv.Scenario(sensitivity=0.8, specificity=0.9, prevalence=0.3, verification=[0.9, 0.4])
    expected = pv.simulate(scenario, n=200, replicates=50, methods=["ml", pv.MI(m=5)], intervals="wald").to_frame()
    status, output, _ = run("simulate", tmp_path / "design.toml", "--format=csv")
    assert status == 0
    pd.testing.assert_series_equal(pd.read_csv(io.StringIO(output)).length, expected.length)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("replicates", "replicats", "Did you mean 'replicates'"),
        ("prevalence = 0.3", "", "prevalence is needed"),
        ("m = 5", "mm = 5", "method 'mi'"),
        ("[[scenario]]", "", "[[scenario]]"),
        ("= 200", "=", "as TOML"),
    ],
)
def test_a_bad_file_is_named(run, tmp_path, old, new, message):
    (tmp_path / "design.toml").write_text(DESIGN.replace(old, new))
    status, _, error = run("simulate", tmp_path / "design.toml")
    assert status == 2 and message in error
