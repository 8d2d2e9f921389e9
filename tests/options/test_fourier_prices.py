"""Prices under the gamma family."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import bayesvol as bv

X = np.array([0.035, 0.056, 0.021, 0.0004, 0.012, 0.9, 0.31, 0.002, 0.044, 0.018])
PARAMS = {"nu": 0.104, "scale": 0.019, "phi": 0.243, "beta": 1.303, "theta": 0.52}
STRIKES = [80, 90, 100, 110, 120]
# From an independent implementation.
CALLS = {
    10: [20.06358069269956, 10.123232274738058, 2.150779151247548, 0.09503865549523027, 0.001441494505527885],
    63: [20.438011240626196, 11.048970111466645, 4.094247324402616, 0.9725849987220272, 0.16436865112959254],
    126: [20.94724891387196, 12.039234832905677, 5.456456760750257, 1.9182805271211691, 0.5446487160308209],
}
TERMS = {"spot": 100, "strikes": STRIKES, "days": 21, "rate": 0.02, "units": "annualised"}


@pytest.fixture(scope="module")
def fit():
    return bv.fix(bv.GARG(), X, PARAMS)


def price(fit, **changes):
    return bv.price_options(fit, **TERMS | changes)


def test_the_reference_calls(fit):
    table = price(fit, days=list(CALLS))
    for days, calls in CALLS.items():
        np.testing.assert_allclose(table.loc[days, "price"], calls, atol=1e-8, rtol=0)
    pd.testing.assert_frame_equal(price(fit, days=63), table.loc[63])


@pytest.mark.parametrize(
    ("model", "params"),
    [
        (bv.GARG(), PARAMS),
        (bv.ARG(p=2, q=1), {"nu": 1.0, "scale": 0.006, "phi": 0.3, "weight": 0.2, "theta": 0.5}),
        (bv.ARG(zeros=True), {"xi": 0.005, "scale": 0.02, "phi": 0.7}),
        (bv.MARG(), {"nu": [0.2, 0.7], "scale": 0.01, "phi": [0.95, 0.4]}),
    ],
    ids=lambda x: getattr(x, "name", ""),
)
def test_prices_agree_with_simulated_returns(model, params):
    fit, rng = bv.fix(model, np.tile(X[[0, 1, 2, 4, 8, 9]], 5), params), np.random.default_rng(1)
    x = fit.forecast(10, seed=2, paths=40_000).paths / 252
    final = 100 * np.exp(np.sum(0.02 / 252 - x / 2 + np.sqrt(x) * rng.standard_normal(x.shape), axis=1))
    strikes = np.array([94, 100, 106])
    payoffs = np.exp(-0.02 * 10 / 252) * np.maximum(np.asarray(final)[:, None] - strikes, 0)
    exact = price(fit, days=10, strikes=strikes)
    assert (abs(exact.price - payoffs.mean(0)) < 4 * payoffs.std(0) / 200).all()
    mixed = price(fit, days=10, strikes=strikes, method="simulation", seed=3)
    assert (abs(exact.price - mixed.price) < 4 * mixed.mc_error).all()
    np.testing.assert_allclose(mixed.delta, exact.delta, atol=2e-3)


@pytest.mark.parametrize("days", [1, 21, 504])
def test_no_arbitrage(fit, days):
    strikes = np.linspace(20, 300, 141)
    calls, puts = (price(fit, days=days, strikes=strikes, dividend=0.05, kind=k) for k in ("call", "put"))
    parity = 100 * np.exp(-0.05 * days / 252) - strikes * np.exp(-0.02 * days / 252)
    np.testing.assert_allclose(calls.price - puts.price, parity, atol=1e-11)
    assert (np.diff(calls.price) < 0).all()
    assert (np.diff(calls.price, 2) > -1e-12).all()
    assert (calls.implied_vol > 0).all()
    np.testing.assert_array_equal(calls.implied_vol, puts.implied_vol)


@pytest.mark.parametrize("kind", ["call", "put"])
def test_delta_is_the_slope_in_the_spot(fit, kind):
    up, now, down = (price(fit, spot=100 + step, dividend=0.03, kind=kind) for step in (0.01, 0, -0.01))
    np.testing.assert_allclose(now.delta, (up.price - down.price) / 0.02, atol=2e-6)


def test_a_constant_variance_gives_black_scholes():
    misses = []
    for scale in (1e-2, 1e-4, 1e-7):
        fit = bv.fix(bv.ARG(), [0.04], {"nu": 0.02 / scale, "scale": scale, "phi": 0.5})
        misses.append(7.9655675 - price(fit, strikes=100, days=252, rate=0).price.item())
    assert misses[0] > misses[1] > 1e-6 > abs(misses[2])
    far = price(fit, strikes=[10, 50, 700], days=1).implied_vol  # up to 180 deviations out, a smile remains
    assert far.between(0.2, 0.205).all()


@pytest.mark.parametrize(
    "changes",
    [
        {"nu": 0.003, "scale": 0.4, "beta": 0.4, "theta": 0.75},
        {"nu": 8e-5, "scale": 14, "beta": 7e6, "theta": 1e-7},
    ],
    ids=["the variance all but vanishes", "theta near 0"],
)
def test_extreme_parameters_keep_their_accuracy(changes):
    fit = bv.Fit(bv.GARG(), bv.GARG().prepare(X, estimate=False), [[[*(PARAMS | changes).values()]]], "fixed")
    strikes = np.r_[10, 50, 99, 99.99, 100, 100.01, 101, 200, 1000]
    table = price(fit, strikes=strikes, days=[1, 5, 63], rate=0)
    assert (table.implied_vol > 0).all()
    for _, chain in table.groupby("days"):
        assert (np.diff(np.diff(chain.price) / np.diff(strikes)) > -1e-9).all()


def test_units_and_the_night(fit):
    expected = price(fit)
    for units, factor in (("decimal", 1 / 252), ("percent", 1e4 / 252)):
        other = bv.fix(bv.GARG(), X * factor, PARAMS | {"scale": 0.019 * factor})
        pd.testing.assert_frame_equal(price(other, units=units), expected, rtol=1e-7)
    longer = bv.fix(bv.GARG(), X * 1.33, PARAMS | {"scale": 0.019 * 1.33})
    pd.testing.assert_frame_equal(price(fit, night=1.33), price(longer), rtol=1e-7)
    model = bv.JointGamma(night=1.33, units="annualised")
    joint = bv.fix(model, np.column_stack([np.sqrt(X / 252), X]), PARAMS | {"risk_price": 3})
    pd.testing.assert_frame_equal(price(joint, units=None), price(longer), rtol=1e-7)
    with pytest.raises(bv.InputError, match="fitted with units='annualised'"):
        price(joint, units="percent")


def test_a_posterior_gives_the_mean_and_quantiles_over_draws(fit):
    nus = np.random.default_rng(1).uniform(0.05, 0.2, 81)
    draws = np.column_stack([nus, np.tile(fit.flat_draws[0, 1:], (81, 1))])
    table = price(dataclasses.replace(fit, draws=draws[None], method="nuts"), prob=0.9)
    each = [price(bv.fix(bv.GARG(), X, PARAMS | {"nu": nu})) for nu in nus]
    for name in ("price", "implied_vol", "delta"):
        values = np.array([one[name] for one in each])
        ends = table[[f"{name}_lower", f"{name}_upper"]].T
        np.testing.assert_allclose(ends, np.quantile(values, [0.05, 0.95], axis=0), rtol=1e-7)
    np.testing.assert_allclose(table.price, np.mean([one.price for one in each], axis=0), rtol=1e-8)
    again = bv.black_scholes(table.implied_vol, spot=100, strike=STRIKES, days=21, rate=0.02)
    np.testing.assert_allclose(again, table.price, rtol=1e-9)


def test_prices_follow_an_update(fit):
    moved = bv.fix(bv.GARG(start=0.1), X[:6], PARAMS).update(X[6:])
    pd.testing.assert_frame_equal(price(moved), price(bv.fix(bv.GARG(start=0.1), X, PARAMS)))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"units": None}, "need the units.*'annualised' gives 37"),
        ({"units": "decimal"}, "annual volatility of 59"),
        ({"units": "bp"}, "Unknown units"),
        ({"days": -5}, "in the past"),
        ({"days": 2.5}, "whole trading days"),
        ({"days": pd.Timestamp("2020-01-01")}, "number of trading days"),
        ({"strikes": []}, "at least one number"),
        ({"strikes": [100, 0]}, "strikes must be finite and above 0"),
        ({"spot": [100, 101]}, "one number"),
        ({"kind": ["call", "put"]}, "each of the 5 strikes"),
        ({"rate": 2}, "as a decimal"),
        ({"prob": 95}, "such as 0.95"),
        ({"paths": 1000}, "draws no paths"),
        ({"method": "fft"}, "Unknown method"),
    ],
)
def test_bad_input(fit, changes, message):
    with pytest.raises(bv.InputError, match=message):
        price(fit, **changes)


@pytest.mark.parametrize("volatility", [0.001, 15])
def test_implausible_volatilities_are_refused(volatility):
    fit = bv.fix(bv.ARG(), [volatility**2], {"nu": 1, "scale": volatility**2 / 2, "phi": 0.5})
    with pytest.raises(bv.InputError, match=f"annual volatility of {100 * volatility:g}%"):
        price(fit)
