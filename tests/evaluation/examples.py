from functools import cache

import numpy as np
import pandas as pd

import bayesvol as bv

GARCH = {"mu": 0.05, "omega": 0.05, "alpha": 0.1, "beta": 0.85}
GJR = {"mu": 0.0, "omega": 0.05, "alpha": 0.02, "gamma": 0.2, "beta": 0.82}
QUIET = {"executor": "serial", "progress": False, "seed": 1}


def dated(values):
    return values.set_axis(pd.bdate_range("2001-01-01", periods=len(values)))


@cache
def returns(n=1000, seed=1):
    return dated(bv.GARCH().simulate(GARCH, n, seed=seed))


@cache
def posterior():
    return bv.sample(bv.GARCH(), returns(), draws=500, seed=1, cores=1, progress=False)


def with_draws(model, data, params):
    """A posterior with the given draws."""
    draws = np.array([model.check_params(p) for p in params])
    return bv.Fit(model, model.prepare(data, estimate=False), draws[None], "nuts")
