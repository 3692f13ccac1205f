"""The command beside a bare import of pandas, and its growth with the size of the file."""

from timing import megabytes, seconds, verdict  # isort: skip

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import partialver as pv


def python(*arguments):
    return lambda: subprocess.run([sys.executable, *arguments], check=True, capture_output=True)


liver = Path(__file__).parents[1] / "liver.csv"
analyze = python("-m", "partialver", "analyze", liver, "--test", "scan", "--disease", "biopsy")
ours, bare = np.median([[seconds(analyze, 1), seconds(python("-c", "import pandas"), 1)] for _ in range(9)], axis=0)
print(f"partialver analyze {ours:.2f} s, import pandas {bare:.2f} s")
verdict("times the import", ours / bare, at_most=2.5)

with tempfile.TemporaryDirectory() as folder:
    path, costs = Path(folder, "patients.csv"), []

    def from_file():
        return pv.accuracy(pv.Study(pv.read(path), tests="scan", disease="biopsy", covariates="site"), interval="logit")

    for rows in (100_000, 1_000_000):
        frame = pd.read_csv(liver).sample(rows, replace=True, random_state=0)
        frame.assign(patient=np.arange(rows), site=np.arange(rows) % 5).to_csv(path, index=False)
        costs.append((seconds(from_file, 3), megabytes(from_file)))
        print(f"{rows:,} rows, file to result: {costs[-1][0]:.2f} s, {costs[-1][1]:.0f} MB")
verdict("time for ten times the rows", costs[1][0] / costs[0][0], at_most=12)
verdict("memory for ten times the rows", costs[1][1] / costs[0][1], at_most=12)
