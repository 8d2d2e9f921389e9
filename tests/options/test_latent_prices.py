"""Prices from models of returns whose variance has innovations of its own, and from mixtures."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesvol as bv

RETURNS = bv.datasets.sp500()["2017":]
PAIR = pd.DataFrame({"returns": RETURNS, "variance": bv.datasets.sp500_variance()}).dropna()
TERMS = {"spot": 100, "strikes": [94, 100, 106], "days": 21, "units": "percent", "seed": 1}
STILL = {"mu": 0.3, "omega": 0, "beta": 0, "gamma": 0, "xi": 0, "phi": 1, "tau1": 0, "tau2": 0, "sigma": 0.5}


def constant(variance):
    return bv.fix(bv.GARCH(), RETURNS, {"mu": 0, "omega": variance, "alpha": 0, "beta": 0})


@pytest.mark.parametrize(
    ("model", "data", "params"),
    [(bv.SV(), RETURNS, {"mu": 0.3, "level": 0, "phi": 0.5, "sigma": 1e-3}), (bv.RealizedGARCH(), PAIR, STILL)],
)
def test_a_constant_variance_gives_the_prices_of_the_other_simulator(model, data, params):
    ours, other = (bv.price_options(fit, **TERMS) for fit in (bv.fix(model, data, params), constant(1)))
    assert (abs(ours["price"] - other["price"]) < 4 * ours["mc_error"]).all()
    assert_allclose(ours["implied_vol"], 252**0.5 / 100, rtol=0.02)


def test_leverage_makes_low_strikes_dear():
    params = {"mu": 0, "level": 0, "phi": 0.95, "sigma": 0.3}
    falls, rises = (bv.fix(bv.SV(leverage=True), RETURNS, params | {"rho": rho}) for rho in (-0.8, 0.8))
    assert bv.price_options(falls, **TERMS)["implied_vol"].is_monotonic_decreasing
    assert bv.price_options(rises, **TERMS)["implied_vol"].is_monotonic_increasing


def test_the_price_of_a_mixture_is_the_weighted_price():
    fits = [constant(1), constant(4)]
    low, high, mixed = (bv.price_options(fit, **TERMS) for fit in (*fits, bv.average(fits, [3, 1])))
    assert (abs(mixed["price"] - 0.75 * low["price"] - 0.25 * high["price"]) < 6 * mixed["mc_error"]).all()
    assert_allclose(mixed["delta"], 0.75 * low["delta"] + 0.25 * high["delta"], atol=0.005)
