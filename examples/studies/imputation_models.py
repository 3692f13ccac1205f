"""Bias and coverage of a pooled analysis under each imputation model and option, and the same models in R's mice.

Usage: python imputation_models.py [replicates]
"""

import io
import shutil
import subprocess
import tempfile
from pathlib import Path

import common
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import special, stats

import partialver as pv

N, SITES = 400, 40


def lose(values, cause, rng):
    return pd.Series(values).mask(rng.random(len(cause)) < special.expit(np.asarray(cause) - 1))


def slope(y, *columns):
    """The first column's least-squares coefficient, and its variance."""
    x = np.column_stack([*columns, np.ones(len(y))]).astype(float)
    beta, residual = np.linalg.lstsq(x, np.asarray(y, float))[:2]
    return beta[0], residual[0] / (len(x) - len(beta)) * np.linalg.inv(x.T @ x)[0, 0]


def mean(values):
    return np.mean(values), np.var(values, ddof=1) / len(values)


def site_mean(d):
    return mean(d.y.astype(float).groupby(d.site).mean())


# Each design gives the data, the options of impute, the analysis, its true value and its degrees of freedom.


def ordinal(rng):
    x = rng.normal(size=N)
    cuts = [-1, 0.5, 2]
    stage = pd.Categorical.from_codes(np.digitize(1.2 * x + rng.logistic(size=N), cuts), list("abcd"), ordered=True)
    truth = stats.norm.expect(lambda v: special.expit(1.2 * v - cuts[1]))
    return pd.DataFrame({"x": x, "y": lose(stage, x, rng)}), {}, lambda d: mean(d.y >= "c"), truth, N - 1


def derived(rng):
    height, weight = rng.normal(1.7, 0.09, N), rng.normal(75, 11, N)
    y = 0.1 * weight / height**2 + rng.normal(size=N)
    d = pd.DataFrame({"height": height, "weight": lose(weight, y - 2.6, rng), "y": y})
    d["bmi"] = d.weight / d.height**2
    return d, {"derived": {"bmi": "weight / height**2"}}, lambda d: slope(d.y, d.bmi), 0.1, N - 2


def bounded(rng):
    """A normal outcome of which only values above a limit exist."""
    x = rng.normal(size=N)
    y = stats.truncnorm.rvs(-1 - 0.5 * x, np.inf, loc=1 + 0.5 * x, random_state=rng)
    truth = stats.norm.expect(
        lambda v: 1 + 0.5 * v + stats.norm.pdf(1 + 0.5 * v) / stats.norm.cdf(1 + 0.5 * v), lb=-8, ub=8
    )
    options = {"bounds": {"y": (0, None)}, "models": {"y": "linear"}}
    return pd.DataFrame({"x": x, "y": lose(y, -x, rng)}), options, lambda d: mean(d.y), truth, N - 1


def dates(rng):
    start, days = pd.Timestamp("2020-01-01"), rng.normal(0, 100, N).round()
    y = 0.005 * days + rng.normal(size=N)
    d = pd.DataFrame({"seen": lose(start + pd.to_timedelta(days, "D"), y, rng), "y": y})
    return d, {}, lambda d: slope(d.y, (d.seen - start).dt.days), 0.005, N - 2


def sites(rng):
    site = np.repeat(np.arange(SITES), N // SITES)
    return site, rng.normal(size=N), rng.normal(size=SITES)[site]


def two_level_numeric(rng):
    site, x, effect = sites(rng)
    d = pd.DataFrame({"site": site, "x": x, "y": lose(x + 0.7 * effect + rng.normal(size=N), x, rng)})
    return d, {"cluster": "site", "models": {"y": "linear"}}, site_mean, 0, SITES - 1


def two_level_matched(rng):
    d, _, *rest = two_level_numeric(rng)
    return d, {"cluster": "site"}, *rest


def two_level_binary(rng):
    site, x, effect = sites(rng)
    y = (x + effect + rng.logistic(size=N) > 0).astype(float)
    return pd.DataFrame({"site": site, "x": x, "y": lose(y, x, rng)}), {"cluster": "site"}, site_mean, 0.5, SITES - 1


def constant_in_sites(rng):
    site, _, size = sites(rng)
    y = 0.5 * size + rng.normal(0, 0.7, SITES)[site] + rng.normal(size=N)
    d = pd.DataFrame(
        {"site": site, "size": lose(size[:: N // SITES], y.reshape(SITES, -1).mean(1) - 0.3, rng)[site].values, "y": y}
    )

    def analyse(d):
        means = d.groupby("site").mean()
        return slope(means.y, means["size"])

    return d, {"cluster": "site"}, analyse, 0.5, SITES - 2


def shifted(rng):
    """The missing values are truly 1 lower."""
    x, lost = rng.normal(size=N), rng.random(N) < 0.3
    d = pd.DataFrame({"x": x, "y": np.where(lost, np.nan, 0.6 * x + rng.normal(size=N))})
    return d, {"shift": {"y": -1}}, lambda d: mean(d.y), -0.3, N - 1


def shifted_odds(rng):
    x, lost = rng.normal(size=N), rng.random(N) < 0.3
    d = pd.DataFrame({"x": x, "y": np.where(lost, np.nan, x + rng.logistic(size=N) > 0)})
    truth = 0.35 + 0.3 * stats.norm.expect(lambda v: special.expit(v + 1))
    return d, {"shift": {"y": 1}}, lambda d: mean(d.y), truth, N - 1


def wide(rng):
    """Three of 80 columns matter."""
    d = pd.DataFrame(rng.normal(size=(N, 80))).add_prefix("x")
    d["y"] = lose(0.5 * (d.x0 + d.x1 + d.x2) + rng.normal(size=N), d.x0, rng)
    return d, {}, lambda d: slope(d.y, d.x0, d.x1, d.x2), 0.5, N - 4


DESIGNS = [ordinal, derived, bounded, dates, two_level_numeric, two_level_matched, two_level_binary]
DESIGNS += [constant_in_sites, shifted, shifted_odds, wide]
IN_MICE = {
    ordinal: 'd$y <- ordered(d$y); imp <- mice(d, m = 200, maxit = 1, method = "polr", print = FALSE)',
    derived: """p <- make.predictorMatrix(d); p["weight", "bmi"] <- 0
        how <- c("", "pmm", "", "~I(weight / height^2)")
        imp <- mice(d, m = 200, maxit = 2, method = how, pred = p, print = FALSE)""",
    two_level_numeric: """p <- make.predictorMatrix(d); p["y", "site"] <- -2
        imp <- mice(d, m = 200, maxit = 1, method = c("", "", "2l.lmer"), pred = p, print = FALSE)""",
    two_level_binary: """p <- make.predictorMatrix(d); p["y", "site"] <- -2
        imp <- mice(d, m = 200, maxit = 1, method = c("", "", "2l.bin"), pred = p, print = FALSE)""",
}


def pooled(frames, analyse, df):
    return pv.pool(*zip(*map(analyse, frames), strict=True), df_complete=df).to_frame().iloc[0]


def replicate(design, seed):
    rng = np.random.default_rng([2027, seed])
    data, options, analyse, truth, df = design(rng)
    row = pooled(pv.impute(data, m=10, cycles=5, rng=rng, progress=False, **options), analyse, df)
    return row.estimate - truth, row.low <= truth <= row.high


def beside_mice(design):
    data, options, analyse, _, df = design(np.random.default_rng(0))
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(Path(folder, "d.csv"), index=False, na_rep="NA")
        script = f"""suppressMessages(library(mice)); set.seed(1); d <- read.csv("d.csv"); {IN_MICE[design]}
            write.csv(complete(imp, "long"), row.names = FALSE)"""
        text = subprocess.run(["Rscript", "-"], input=script, cwd=folder, capture_output=True, text=True, check=True)
    theirs = pooled([frame for _, frame in pd.read_csv(io.StringIO(text.stdout)).groupby(".imp")], analyse, df)
    ours = pooled(pv.impute(data, m=200, cycles=5, progress=False, **options), analyse, df)
    return {"estimate": ours.estimate, "in mice": theirs.estimate, "se": ours.se, "se in mice": theirs.se}


if __name__ == "__main__":
    replicates, rows = common.replicates(1000), {}
    for design in DESIGNS:
        error, covered = np.transpose(Parallel(-1)(delayed(replicate)(design, seed) for seed in range(replicates)))
        rows[design.__name__] = {"bias / se": error.mean() / error.std(), "coverage": covered.mean()}
    common.show(f"{replicates} replicates, m = 10", pd.DataFrame(rows).T)
    if shutil.which("Rscript"):
        common.show(
            "One data set, m = 200, in hundredths", 100 * pd.DataFrame({x.__name__: beside_mice(x) for x in IN_MICE}).T
        )
