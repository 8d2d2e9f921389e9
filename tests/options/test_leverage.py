"""Prices with leverage, against returns that are simulated from the definition."""

import numpy as np
import pandas as pd
import pytest

import bayesvol as bv
from tests.models.gamma.plain import assert_near

X = np.tile([0.035, 0.056, 0.021, 0.012, 0.044, 0.018], 5)  # annualised
RHO, START, NIGHT = -0.25, 0.03, 1.3
SIGNS = np.resize([1, -1], len(X))
GARG = bv.GARG(), {"nu": 0.104, "scale": 0.019, "phi": 0.243, "beta": 1.303, "theta": 0.52}
ARG = bv.ARG(q=1), {"nu": 0.08, "scale": 0.027, "phi": 0.54, "theta": 0.37}
MARG = bv.MARG(), {"nu": [0.2, 0.7], "scale": 0.01, "phi": [0.95, 0.4]}
LAGGED = bv.GARG(p=2, q=2), GARG[1] | {"phi": 0.2, "weight": 0.5, "beta": [1.0, 0.2], "theta": [0.3, 0.9]}
TERMS = {"spot": 100, "strikes": [90, 96, 100, 104], "days": 10, "rate": 0.02}


def each(*cases):
    return pytest.mark.parametrize(("model", "params"), cases, ids=lambda x: getattr(x, "name", ""))


def joint(model, params, rho=RHO):
    both = bv.JointGamma(model, night=NIGHT, units="annualised", start=START, leverage=rho is not None)
    more = {"risk_price": 0} if rho is None else {"risk_price": 0, "rho": rho}
    return bv.fix(both, np.column_stack([SIGNS * np.sqrt(X / 252), X]), params | more)


def price(fit, **changes):
    return bv.price_options(fit, **TERMS | changes)


def compensation(params, paths):
    """Each step's log E[exp(RHO x) | past] under GARG(1, 1), as the sum over lags."""
    lags = np.arange(100)
    u, size = RHO * params["theta"] ** lags, params["beta"] ** lags
    level = -params["nu"] * size @ np.log1p(-params["scale"] * u)
    loadings = size * params["phi"] * u / (1 - params["scale"] * u)
    past = np.append(np.full(100, START), X)[-100:]
    whole = np.hstack([np.tile(past, (len(paths), 1)), paths])
    return np.transpose([level + whole[:, step : step + 100] @ loadings[::-1] for step in range(paths.shape[1])])


def assert_prices_are_mean_payoffs(fit, log_returns):
    final = 100 * np.exp(0.02 * 10 / 252 + log_returns.sum(axis=1))
    payoffs = np.exp(-0.02 * 10 / 252) * np.maximum(TERMS["strikes"] - final[:, None], 0)
    assert_near(payoffs, price(fit, kind="put")["price"])
    assert_near(np.exp(log_returns.sum(axis=1)), 1)


@pytest.mark.parametrize("params", [GARG[1], GARG[1] | {"phi": 0.5, "beta": 0.4, "theta": 1.0}])
def test_prices_agree_with_returns_made_from_the_definition(params):
    x = np.asarray(bv.fix(bv.GARG(start=START), X, params).forecast(10, seed=1, paths=30_000).paths)
    v = NIGHT * x / 252
    shocks = np.random.default_rng(2).standard_normal(x.shape)
    log_returns = RHO * x - compensation(params, x) - v / 2 + np.sqrt(v) * shocks
    assert_prices_are_mean_payoffs(joint(bv.GARG(), params), log_returns)


@each(ARG, MARG, pytest.param(*LAGGED, marks=pytest.mark.slow))
def test_prices_agree_with_the_models_own_simulations(model, params):
    fit = joint(model, params)
    assert_prices_are_mean_payoffs(fit, np.asarray(fit.forecast(10, seed=1, paths=30_000).paths))
    exact, mixed = price(fit), price(fit, method="simulation", seed=3)
    assert (abs(exact.price - mixed.price) < 4 * mixed.mc_error).all()
    np.testing.assert_allclose(mixed.delta, exact.delta, atol=4 * 0.5 / 2**7)  # of 2**14 values between 0 and 1


def test_a_stretched_horizon_keeps_the_martingale():
    weeks = pd.date_range("2020-01-03", periods=len(X), freq="W-FRI")
    data = pd.DataFrame({"returns": SIGNS * np.sqrt(X / 52), "variance": X / 52}, weeks)
    params = ARG[1] | {"scale": 0.027 / 52, "risk_price": 0, "rho": -30}
    fit = bv.fix(bv.JointGamma(ARG[0], leverage=True), data, params)
    exact, mixed = price(fit, days=12), price(fit, days=12, method="simulation", seed=1)
    assert (abs(exact.price - mixed.price) < 4 * mixed.mc_error).all()


@each(ARG, GARG, MARG)
def test_a_rho_of_zero_gives_the_symmetric_prices(model, params):
    terms = {"strikes": [60, 90, 100, 110, 150], "days": [5, 63]}
    expected = price(joint(model, params, None), **terms)
    pd.testing.assert_frame_equal(price(joint(model, params, 0), **terms), expected, rtol=1e-7)


@each(ARG, GARG, MARG)
@pytest.mark.parametrize("days", [1, 21, 252])
def test_no_arbitrage(model, params, days):
    fit, strikes = joint(model, params), np.linspace(50, 150, 51)
    calls, puts = (price(fit, days=days, strikes=strikes, dividend=0.05, kind=kind) for kind in ("call", "put"))
    parity = 100 * np.exp(-0.05 * days / 252) - strikes * np.exp(-0.02 * days / 252)
    np.testing.assert_allclose(calls.price - puts.price, parity, atol=1e-11)
    assert (np.diff(calls.price) < 0).all()
    assert (np.diff(calls.price, 2) > -1e-9).all()
    assert (calls.implied_vol > 0).all()


@pytest.mark.parametrize("kind", ["call", "put"])
def test_delta_is_the_slope_in_the_spot(kind):
    up, now, down = (price(joint(*GARG), spot=100 + step, dividend=0.03, kind=kind) for step in (0.01, 0, -0.01))
    np.testing.assert_allclose(now.delta, (up.price - down.price) / 0.02, atol=2e-6)


@pytest.mark.parametrize("rho", [-0.25, 0.25])
def test_the_smile_slopes_as_rho_does(rho):
    volatility = price(joint(*GARG, rho), days=21, strikes=[94, 97, 100, 103, 106])["implied_vol"]
    assert (np.sign(np.diff(volatility)) == np.sign(rho)).all()
