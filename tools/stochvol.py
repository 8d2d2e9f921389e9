"""Stochastic volatility by the R package stochvol (Hosszejni and Kastner 2021), as a peer for a test and a benchmark.

`python -m tools.stochvol FILE` writes its posterior means from long runs. `Rscript` must be on the PATH.
"""

import io
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import bayesvol as bv

MODELS = {"plain": False, "leverage and t": True}
_LONG_RUNS = {"plain": 40_000, "leverage and t": 120_000}
_SCRIPT = """
suppressMessages(library(stochvol))
given <- commandArgs(trailingOnly = TRUE)
full <- given[2] == "True"
priors <- specify_priors(
  mu = sv_normal(0, 2), phi = sv_beta(1, 1), sigma2 = sv_gamma(0.5, 0.5),
  nu = if (full) sv_exponential(0.1) else sv_infinity(), rho = if (full) sv_beta(1, 1) else sv_constant(0)
)
set.seed(1)
time <- system.time(fit <- svsample(
  scan(given[1], quiet = TRUE), draws = as.integer(given[3]), priorspec = priors, keeptime = "last", quiet = TRUE,
  expert = list(correct_model_misspecification = given[4] == "True")
))
write.csv(data.frame(as.matrix(para(fit)), seconds = time[["user.self"]] + time[["sys.self"]]), row.names = FALSE)
"""


def series(n: int = 1000) -> pd.Series:
    """The last returns of the S&P 500, less their mean."""
    returns = bv.datasets.sp500()[-n:]
    return returns - returns.mean()


def same_priors(name: str) -> bv.SV:
    """Our model under the priors of the R script."""
    either_sign = bv.Prior("Uniform", lower=-1, upper=1)
    priors = {"level": bv.Prior("Normal", mu=0, sigma=2), "phi": either_sign, "sigma": bv.Prior("HalfNormal", sigma=1)}
    if not MODELS[name]:
        return bv.SV(mean="zero", priors=priors)
    # nu lies above 2, where an exponential prior is that of nu - 2.
    priors |= {"rho": either_sign, "nu": bv.Prior("Exponential", lam=0.1)}
    return bv.SV(leverage=True, dist="t", mean="zero", priors=priors)


def sample(name: str, returns: pd.Series, draws: int, exact: bool = False) -> tuple[pd.DataFrame, float]:
    """Its draws and its CPU seconds. `exact` corrects the approximation that it makes by default."""
    with tempfile.TemporaryDirectory() as folder:
        script, data = Path(folder) / "sv.R", Path(folder) / "returns.txt"
        script.write_text(_SCRIPT, encoding="utf-8")
        np.savetxt(data, returns)
        command = ["Rscript", *map(str, (script, data, MODELS[name], draws, exact))]
        table = pd.read_csv(io.StringIO(subprocess.run(command, capture_output=True, text=True, check=True).stdout))
    labels = list(same_priors(name).layout.labels)
    return table.rename(columns={"mu": "level"})[labels], float(table["seconds"].iloc[0])


def effective_draws(draws: pd.Series) -> float:
    from bayesvol.fit.convergence import chain_diagnostics

    return float(chain_diagnostics(draws.to_numpy()[None])[1])


if __name__ == "__main__":
    found = {}
    # The plain sampler's correction resamples the draws, which would hide their autocorrelation.
    for name, length in _LONG_RUNS.items():
        table = sample(name, series(), length, exact=MODELS[name])[0]
        found[name] = {
            label: {"mean": round(x.mean(), 5), "sd": round(x.std(), 5), "ess": round(effective_draws(x))}
            for label, x in table.items()
        }
    Path(sys.argv[1]).write_text(json.dumps(found, indent=1) + "\n", encoding="utf-8")
