import io
import shutil
import sys

import pytest

from tests.helpers import LIVER

COLUMNS = ["--test=scan", "--disease=biopsy", "--interval=wald"]


def test_standard_input_in_another_form(run, monkeypatch):
    content = ("Liver\n" + LIVER.read_text().upper().replace(",", ";")).encode("utf-16")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    assert run("analyze", "-", *COLUMNS, "--format=csv")[:2] == run("analyze", LIVER, *COLUMNS, "--format=csv")[:2]


def test_report(run, tmp_path):
    path = shutil.copy(LIVER, tmp_path / "liver.csv")
    assert run("analyze", path, *COLUMNS, "--report", tmp_path / "out.html")[0] == 0
    assert "0.836 (0.788 to 0.884)" in (tmp_path / "out.html").read_text(encoding="utf-8")
    status, _, error = run("analyze", path, *COLUMNS, "--report", path)
    assert status == 2 and "input file" in error and path.read_bytes() == LIVER.read_bytes()


@pytest.mark.parametrize(
    ("content", "remedy", "flags"),
    [
        ("scan,biopsy\n1,1\n1,0\n0,0\n0,1\n0,99\n", "--missing biopsy=99", ["--missing", "biopsy=99"]),
        ("scan;biopsy;n\n1;1;1.000\n0;0;2.000\n", "--decimal ,", ["--decimal", ","]),
    ],
)
def test_a_message_names_the_flag_that_settles_it(run, tmp_path, content, remedy, flags):
    (tmp_path / "x.csv").write_text(content)
    status, _, error = run("analyze", tmp_path / "x.csv", *COLUMNS)
    assert status == 2 and remedy in error
    assert run("analyze", tmp_path / "x.csv", *COLUMNS, *flags)[0] == 0


def test_missing_codes_in_a_file_that_is_not_a_study(run, tmp_path):
    (tmp_path / "x.csv").write_text("age,size\n" + "".join(f"{40 + i % 9},{i % 7}\n" for i in range(30)) + "999,2\n")
    status, output, _ = run("impute", tmp_path / "x.csv", "--m=2", "--missing", "age=999")
    assert status == 0 and "999" not in output and output.count("NA") == 1


def test_an_input_named_from_the_home_folder_is_not_replaced(run, tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    path = shutil.copy(LIVER, tmp_path / "liver.csv")
    assert run("impute", "~/liver.csv", "--m=1", "--output", path)[0] == 2 and path.read_bytes() == LIVER.read_bytes()
