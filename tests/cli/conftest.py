import pytest

from partialver.cli import main


@pytest.fixture
def run(capsys):
    """Run the command and return its status, standard output and standard error."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def saved(tmp_path):
    """Save a study as CSV and return the arguments that name the file and its columns."""

    def saved(study):
        study.data.to_csv(tmp_path / "study.csv", index=False)
        columns = [f"--test={name}" for name in study.tests] + [f"--covariate={name}" for name in study.covariates]
        return [tmp_path / "study.csv", f"--disease={study.disease}", *columns]

    return saved
