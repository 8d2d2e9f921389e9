"""Stochastic volatility against a grid, a particle filter and the R package stochvol."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayesvol as bv
from tests.models.returns.sv_references import grid_smoother, particle_filter
from tools.stochvol import MODELS, same_priors, series

RETURNS = bv.datasets.sp500()["2007":"2009"]
PLAIN = {"level": 0.3, "phi": 0.985, "sigma": 0.18}


def fixed(p, data=RETURNS):
    return bv.fix(bv.SV("rho" in p, "t" if "nu" in p else "normal", "zero"), data, p)


@pytest.mark.parametrize("p", [PLAIN, PLAIN | {"nu": 8}, PLAIN | {"phi": 0.9, "sigma": 0.45}])
def test_the_filter_and_the_smoother_agree_with_a_fine_grid(p):
    terms, mean, deviation = grid_smoother(RETURNS.to_numpy(), p)
    fit = fixed(p)
    assert abs(fit.terms()[0] - terms).mean() < 0.01
    assert abs(fit.loglik - terms.sum()) < 0.001 * len(terms)
    smoothed = fit.smoothed_volatility(prob=0.9)
    ends = 2 * np.log(smoothed[["lower", "upper"]].to_numpy())
    assert (abs(ends.mean(axis=1) - mean) / deviation).mean() < 0.1
    assert_allclose(np.mean(np.ptp(ends, axis=1) / deviation), 2 * stats.norm.ppf(0.95), rtol=0.05)


@pytest.mark.parametrize("p", [PLAIN | {"rho": -0.7}, PLAIN | {"rho": -0.7, "nu": 8}])
def test_the_filter_with_leverage_agrees_with_particles(p):
    terms = particle_filter(RETURNS.to_numpy(), p, 10_000, np.random.default_rng(1))
    assert abs(fixed(p).terms()[0] - terms).mean() < 0.01
    assert abs(fixed(p | {"rho": 0}).terms()[0] - terms).mean() > 0.05


def test_a_crash_after_a_calm_year_keeps_a_finite_density_near_that_of_the_grid():
    returns = bv.datasets.sp500()["2017":"2017"].copy()
    returns.iloc[-20] = -20
    p = {"level": -1.5, "phi": 0.95, "sigma": 0.3, "nu": 10}
    assert abs(fixed(p, returns).loglik - grid_smoother(returns.to_numpy(), p)[0].sum()) < 0.01 * len(returns)


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_the_posterior_agrees_with_stochvol(name):
    theirs = json.loads((Path(__file__).parent / "stochvol.json").read_text())[name]
    ours = bv.sample(same_priors(name), series(), draws=1000, seed=1, cores=1, progress=False).summary()
    for label, other in theirs.items():
        own = ours.loc[label]
        error = np.sqrt(1 / own["ess_bulk"] + 1 / other["ess"])
        assert abs(own["mean"] - other["mean"]) < 4 * error * other["sd"], label
        # The error of a standard deviation is as large as the mean's for a kurtosis of 5, and level has more.
        assert abs(own["sd"] / other["sd"] - 1) < 4 * error * (3 if label == "level" else 1), label


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"dist": "skewt"}, "dist of SV"), ({"stationary": False}, "stationary"), ({"in_mean": "variance"}, "in_mean")],
)
def test_options_that_it_cannot_have_are_refused(options, cause):
    with pytest.raises(bv.InputError, match=cause):
        bv.SV(**options)


def test_a_model_without_a_latent_variance_has_nothing_to_smooth():
    with pytest.raises(bv.InputError, match="volatility"):
        bv.mle(bv.GARCH(), RETURNS).smoothed_volatility()
