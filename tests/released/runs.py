"""A program written against release 0.1. `python -m tests.released.runs FOLDER` under that release made saved.zip."""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayesvol as bv

SAMPLER = {"draws": 40, "tune": 100, "chains": 1}
QUIET = {"executor": "serial", "progress": False, "seed": 3}
PIPELINE = """
out = "results"
models = ["garch"]
[data]
file = "returns.csv"
input = "returns"
[fit]
draws = 100
tune = 100
chains = 1
"""
_GAMMA = bv.Prior("Gamma", alpha=2, beta=10)


def panel(folder):
    return pd.read_csv(folder / "panel.csv", index_col=0, parse_dates=True, float_precision="round_trip")


def study(folder, columns=("a",)):
    models = [bv.GARCH(), bv.GARCH(priors={"mu": 0.0}), bv.GJR(dist="t")]
    return bv.fit_many(models, panel(folder)[list(columns)], folder=folder / "study", **QUIET, **SAMPLER)


def joint_study(folder):
    returns = panel(folder)["a"] / 100
    data = pd.DataFrame({"returns": returns, "variance": (returns.abs() / 200 + 5e-5).round(9)})
    return bv.fit_many(bv.JointGamma(bv.ARG()), {"a": data}, "map", folder=folder / "joint", **QUIET)


def backtest(folder):
    models = [bv.GARCH(), bv.NoVaS()]
    return bv.backtest(models, panel(folder)["a"], -10, method="map", folder=folder / "backtest", **QUIET)


def recovery(folder, replications=1):
    truth = {"mu": 0, "omega": 0.1, "alpha": 0.1, "beta": 0.8}
    return bv.recovery(bv.GARCH(), truth, 100, "map", replications, folder=folder / "recovery", **QUIET)


def calibration(folder, replications=1):
    model = bv.GARCH(dist="t", mean="zero", start=1, priors={"omega": _GAMMA})
    return bv.sbc(model, 50, replications, kept=9, folder=folder / "sbc", **QUIET, **SAMPLER)


if __name__ == "__main__":
    from bayesvol.cli import main

    warnings.simplefilter("ignore")
    out = Path(sys.argv[1])
    truth = {"mu": 0, "omega": 0.05, "alpha": 0.1, "beta": 0.85}
    made = {name: bv.GARCH().simulate(truth, 120, seed=seed).round(3) for seed, name in enumerate("ab")}
    pd.DataFrame(made).set_axis(pd.bdate_range("2020-01-01", periods=120, name="date")).to_csv(out / "panel.csv")
    for run in (study, joint_study, backtest, recovery, calibration):
        run(out)
    np.save(out / "backtest.npy", backtest(out).forecasts["variance"].to_numpy())
    panel(out)["a"].to_csv(out / "returns.csv")
    (out / "daily.toml").write_text(PIPELINE)
    main(["run", str(out / "daily.toml")])
