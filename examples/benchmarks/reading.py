"""Reading large files, beside pandas.read_csv and python-calamine. Times are of the processor, in fresh processes."""

from timing import verdict  # isort: skip

import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

PANDAS = "import sys, pandas; pandas.read_csv(sys.argv[1])"
CALAMINE = "import sys, python_calamine as c; c.load_workbook(sys.argv[1]).get_sheet_by_index(0).to_python()"
THROUGH_PANDAS = "import sys, pandas; pandas.read_excel(sys.argv[1], engine='calamine')"


def write(path, rows, columns):
    """Patients with an identifier, a date, words, flags, whole numbers and measurements with gaps."""
    import numpy as np
    import pandas as pd

    rng, size = np.random.default_rng(0), 20_000
    scan = rng.random(size) < 0.3
    biopsy = np.where(rng.random(size) < 0.1 + 0.6 * scan, "yes", "no")
    data = {"scan": scan * 1, "biopsy": np.where(rng.random(size) < 0.3 + 0.5 * scan, biopsy, "")}
    data["seen"] = (np.datetime64("2015-01-01") + rng.integers(0, 3000, size)).astype(str)
    kinds = [
        lambda: rng.integers(0, 2, size),
        lambda: np.where(rng.random(size) < 0.1, np.nan, rng.normal(50, 10, size).round(2)),
        lambda: rng.integers(18, 95, size),
        lambda: rng.choice(["Leeds", "York", "Hull", "Bath", ""], size),
    ]
    block = pd.DataFrame(data | {f"x{i}": kinds[i % 4]() for i in range(columns - 4)})
    if path.suffix == ".xlsx":
        import openpyxl

        book = openpyxl.Workbook(write_only=True)
        sheet, cells = book.create_sheet(), block.astype(object).where(block.notna() & block.ne(""), None).to_numpy()
        sheet.append(["patient", *block])
        for i in range(rows):
            sheet.append([f"P{i:07}", *cells[i % size]])
        book.save(path)
        return
    header, *lines = block.to_csv(index=False, lineterminator="\n").splitlines(keepends=True)
    with open(path, "w") as file:
        file.write(f"patient,{header}")
        file.writelines(f"P{i:07},{lines[i % size]}" for i in range(rows))


def cost(*arguments, status=0, repeats=2):
    """The least seconds and peak megabytes of a Python process."""
    runs = []
    for _ in range(repeats):
        process = subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, ended, usage = os.wait4(process.pid, 0)
        assert os.waitstatus_to_exitcode(ended) == status
        runs.append((usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)))
    return tuple(map(min, zip(*runs, strict=True)))


def analyze(path, **options):
    return cost("-m", "partialver", "analyze", path, "--test=scan", "--disease=biopsy", **options)


def made(path, rows, columns):
    with ProcessPoolExecutor(1) as pool:  # A child's peak memory starts from its parent's, so this one stays small.
        pool.submit(write, path, rows, columns).result()
    return path


def compare(name, ours, peer, theirs):
    print(f"{name}: partialver {ours[0]:.2f} s, {ours[1]:.0f} MB; {peer} {theirs[0]:.2f} s, {theirs[1]:.0f} MB")
    verdict("  time", ours[0] / theirs[0], at_most=2)


def main(folder):
    times = {}
    for rows, columns in ((320_000, 27), (100_000, 60), (1_000_000, 60)):
        path = made(folder / "patients.csv", rows, columns)
        times[rows], theirs = analyze(path), cost("-c", PANDAS, path)
        compare(f"CSV, {rows:,} by {columns}", times[rows], "pandas", theirs)
        verdict("  memory", times[rows][1] / theirs[1], at_most=2)
    verdict("time for ten times the rows", times[1_000_000][0] / times[100_000][0], at_most=12)

    with open(path, "w") as file:
        file.write(",".join(f"x{i}" for i in range(201)) + "\n")
        file.writelines("1," * 200 + "1\n" for _ in range(1_000_000))
    print(f"201 million cells are refused in {analyze(path, status=2, repeats=1)[0]:.1f} s")

    path = made(folder / "patients.xlsx", 100_000, 20)
    whole, calamine = analyze(path), cost("-c", CALAMINE, path)
    start = cost("-c", "import partialver, python_calamine")[0]
    read = cost("-c", "import sys, partialver; partialver.read(sys.argv[1])", path)
    compare("Excel, 100,000 by 20, read without start-up", (read[0] - start, read[1]), "calamine", calamine)
    compare("Excel, the whole command", whole, "calamine", calamine)
    compare("Excel, the whole command", whole, "pandas with calamine", cost("-c", THROUGH_PANDAS, path))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
