"""The input is never overwritten, and every failure to write is named."""

import io
import os
import shutil
import sys
from pathlib import Path

import matplotlib
import pandas as pd
import pytest

import partialver as pv
from partialver.data.origin import mark
from partialver.display.blocks import Figure
from partialver.display.html import as_page
from partialver.report.files import write_atomically
from tests.helpers import LIVER, ROOT

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs links, groups and devices")
COLUMNS = ["--test=scan", "--disease=biopsy", "--interval=wald", "--format=csv"]


@pytest.fixture(autouse=True)
def input_survives(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(LIVER, "a.txt")
    yield
    assert (tmp_path / "a.txt").read_bytes() == LIVER.read_bytes()
    assert not list(tmp_path.glob(".*.part"))


def report(data, path):
    pv.write_report(pv.Study(data, tests="scan", disease="biopsy"), path)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("soft", "input file"),
        ("hard", "input file"),
        ("folder/../a.txt", "input file"),
        ("absent/../a.txt", "folder does not exist"),
        ("absent/", "folder does not exist"),
        ("a.txt/", "Not a directory"),
        ("folder", "is a folder"),
        ("loop", "symbolic links"),
        ("x" * 300, "too long"),
        ("a\0b", "null"),
        ("/dev/full", "No space"),
    ],
    ids=lambda text: ascii(text[:15]),
)
def test_outputs_that_cannot_be_written(run, name, cause):
    os.symlink("a.txt", "soft")
    os.link("a.txt", "hard")
    os.symlink("loop", "loop")
    os.mkdir("folder")
    status, output, error = run("impute", "a.txt", "--m=1", "--cycles=1", "--output", name)
    assert (status, output) == (2, "") and cause in error


def test_an_input_is_known_however_it_was_opened(tmp_path, monkeypatch):
    with open("a.txt") as text, open(os.open("a.txt", os.O_RDONLY), "rb") as unnamed, open("a.txt") as redirected:
        monkeypatch.setattr(sys, "stdin", redirected)
        frames = [pv.read("a.txt"), *(mark(pd.read_csv(LIVER), file, []) for file in (text, unnamed, sys.stdin))]
    os.mkdir("folder")
    os.chdir("folder")
    os.rename("../a.txt", "moved")
    for data in frames:
        with pytest.raises(pv.DataError, match="input file"):
            report(data, "moved")
    os.rename("moved", "../a.txt")


def test_a_report_does_not_replace_data_that_pandas_read():
    shutil.copy(LIVER, "b.csv")
    with pytest.raises(pv.DataError, match="holds data"):
        report(pd.read_csv("b.csv"), "b.csv")


def test_redirected_streams(run, monkeypatch):
    with open("a.txt") as file, monkeypatch.context() as patch:
        patch.setattr(sys, "stdin", file)
        assert "input file" in run("impute", "-", "--output=a.txt")[2]
    for name, cause in (("a.txt", "input file"), ("/dev/full", "standard output: No space")):
        with open(name, "a") as file, monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", file)
            status, _, error = run("analyze", "a.txt", *COLUMNS)
        assert status == 2 and cause in error


def test_standard_output_is_whole_and_in_utf8(run, monkeypatch):
    class Reluctant(io.BytesIO):
        def write(self, content):
            return super().write(content[:100])

    Path("b.csv").write_text(LIVER.read_text().replace("scan", "Łódź"), encoding="utf-8")
    arguments = ["analyze", "b.csv", "--test=Łódź", *COLUMNS[1:]]
    whole = run(*arguments)[1]
    monkeypatch.setattr(sys, "stdout", console := io.TextIOWrapper(Reluctant(), encoding="cp1252"))
    assert run(*arguments)[0] == 0 and "Łódź" in whole and console.buffer.getvalue().decode() == whole


def test_descriptors_are_written_into():
    reading, writing = os.pipe()
    write_atomically(f"/dev/fd/{writing}", "é")
    os.close(writing)
    with open(reading, "rb") as pipe, open("log", "a") as log:
        print("before", file=log, flush=True)
        write_atomically(f"/dev/fd/{log.fileno()}", "after")
        assert pipe.read().decode() == "é" and Path("log").read_text() == "before\nafter"


def test_a_replaced_file_keeps_its_mode_and_group():
    group = 4321 if os.geteuid() == 0 else max(os.getgroups(), default=os.getegid())
    Path("out").touch(0o640)
    os.chown("out", -1, group)
    write_atomically("out", "new")
    assert (os.stat("out").st_mode & 0o777, os.stat("out").st_gid, Path("out").read_text()) == (0o640, group, "new")


@pytest.mark.parametrize(("name", "cause"), [("./s.toml", "input file"), ("/dev/full", "No space"), ("a\0", "null")])
def test_checkpoints_that_cannot_be_written(run, name, cause):
    shutil.copy(ROOT / "examples" / "simulation.toml", "s.toml")
    status, _, error = run("simulate", "s.toml", "--checkpoint", name)
    assert status == 2 and cause in error


def test_equals_signs_in_names_and_values(run):
    rows = "1,>=5\n1,>=5\n1,<5\n2,<5\n2,<5\n2,>=5\n2,<5\n"
    Path("b.csv").write_text(f"psa>=4,size\n{rows}")
    arguments = ["analyze", "b.csv", "--test=psa>=4", "--disease=size", *COLUMNS[2:], "--measure=sensitivity"]
    for positive in (">=5", "size=>=5"):
        output = run(*arguments, "--negative", "psa>=4=2", "--positive", positive)[1]
        assert pd.read_csv(io.StringIO(output))["estimate"].item() == pytest.approx(2 / 3)
    status, _, error = run("analyze", "a.txt", *COLUMNS, "--negative", "scna=1")
    assert status == 2 and "names no column" in error and "Did you mean 'scan'" in error


def test_the_report_ignores_the_plotting_style():
    result = pv.accuracy(pv.datasets.load("hepatic"), measures="sensitivity", interval="wald")
    sections = {"Accuracy": [Figure(lambda ax: result.plot(ax=ax), "")]}
    plain = as_page("", sections)
    assert "<img" in plain
    with matplotlib.rc_context({"text.usetex": True, "text.color": "white", "figure.facecolor": "black"}):
        assert as_page("", sections) == plain
        assert matplotlib.rcParams["text.usetex"]
