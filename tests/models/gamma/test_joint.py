"""Returns with their realized variance."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayesvol as bv
from tests.models.gamma import plain
from tests.models.gamma.plain import assert_near

VARIANCE = {"nu": 0.3, "scale": 6e-5, "phi": 0.25, "beta": 1.2, "theta": 0.5}
PARAMS = VARIANCE | {"risk_price": 20}
MODEL = bv.JointGamma(night=1.33, rate=0.05)


@cache
def data(n=300):
    return MODEL.simulate(PARAMS, n, seed=1)


def test_the_density_is_that_of_the_variance_times_a_normal_one():
    r, x = data().to_numpy().T
    normal = stats.norm.logpdf(r, 0.05 / 252 + 19.5 * 1.33 * x, np.sqrt(1.33 * x))
    assert_allclose(bv.fix(MODEL, data(), PARAMS).terms(), bv.fix(bv.GARG(), x, VARIANCE).terms() + normal)


@pytest.mark.parametrize(("units", "factors"), [("percent", [100, 1e4]), ("annualised", [1, 252])])
def test_units_leave_the_price_of_risk_alone(units, factors):
    fit, other = bv.mle(MODEL, data(2000)), bv.mle(replace(MODEL, units=units), data(2000) * factors)
    assert other.params == pytest.approx(fit.params | {"scale": fit.params["scale"] * factors[1]}, rel=1e-4)
    assert_allclose(other.forecast(1).value_at_risk(), factors[0] * fit.forecast(1).value_at_risk(), rtol=1e-4)


def test_the_price_of_risk_has_its_conjugate_posterior():
    r, v = plain.sp500("open_to_close"), 1.2 * plain.sp500()
    model = bv.JointGamma(bv.ARG(), night=1.2)
    fit = bv.sample(model, pd.concat([r, plain.sp500()], axis=1)[:1000], seed=1, cores=1, progress=False)
    precision = v[:1000].sum() + 1 / 10**2
    z = (fit.quantities()["risk_price"] - (r + v / 2)[:1000].sum() / precision) * np.sqrt(precision)
    assert fit.converged
    assert_near(np.stack([z, z**2], -1).reshape(20, -1, 2).mean(1), [0, 1])


def test_the_law_of_the_next_return_matches_simulation():
    forecast = bv.fix(MODEL, data(), PARAMS).forecast(2, seed=2, paths=100_000)
    loss = -np.asarray(forecast.paths)[:, 0]
    for level in (0.001, 0.05):
        var = forecast.value_at_risk(level)[1]
        assert_near(loss > var, level)
        assert_near(loss[loss > var], forecast.expected_shortfall(level)[1])


def test_the_moments_of_returns_match_simulation():
    moments = MODEL.moments(PARAMS)
    z = (data(200_000)["returns"].to_numpy().reshape(40, -1) - moments["mean"]) / np.sqrt(moments["variance"])
    found = np.transpose([np.mean(z**n, axis=1) for n in (1, 2, 3, 4)])
    assert_near(found, [0, 1, moments["skewness"], moments["kurtosis"]])


def test_both_series_have_uniform_transforms():
    fit = bv.fix(MODEL, data(2000), PARAMS)
    for series in MODEL.series:
        assert stats.kstest(bv.pit(fit, series)["pit"], "uniform").pvalue > 1e-3


def test_the_night_factor_reaches_option_prices():
    terms = {"spot": 100, "strikes": [95, 105], "days": 21, "units": "decimal"}
    joint = bv.price_options(bv.fix(MODEL, data(), PARAMS), **terms)
    scaled = bv.fix(bv.GARG(), 1.33 * data()["variance"], VARIANCE | {"scale": 1.33 * 6e-5})
    assert_allclose(joint["price"], bv.price_options(scaled, **terms)["price"], rtol=1e-6)


SKEWED = replace(MODEL, leverage=True, start=1e-4)
SKEWED_PARAMS = PARAMS | {"rho": -80}


def test_leverage_moves_the_return_by_the_surprise_in_the_variance():
    r, x = data()[:40].to_numpy().T
    surprise = -80 * x - [plain.cgf(VARIANCE, x[:t], 1e-4)(-80) for t in range(len(x))]
    normal = stats.norm.logpdf(r, 0.05 / 252 + 19.5 * 1.33 * x + surprise, np.sqrt(1.33 * x))
    fit = bv.fix(SKEWED, data()[:40], SKEWED_PARAMS)
    assert_allclose(fit.terms(), bv.fix(bv.GARG(start=1e-4), x, VARIANCE).terms() + normal)
    assert_allclose(
        bv.fix(SKEWED, data(), PARAMS | {"rho": 0}).terms(), bv.fix(replace(MODEL, start=1e-4), data(), PARAMS).terms()
    )


def test_leverage_is_the_same_in_any_units():
    percent = replace(SKEWED, units="percent", start=1.0)
    fit = bv.fix(SKEWED, data(), SKEWED_PARAMS)
    other = bv.fix(percent, data() * [100, 1e4], SKEWED_PARAMS | {"scale": 0.6, "rho": -80e-4})
    assert_allclose(other.terms(), fit.terms() - np.log(1e6), atol=1e-5)
    assert_allclose(other.forecast(1).value_at_risk(), 100 * fit.forecast(1).value_at_risk(), rtol=1e-4)


@pytest.mark.parametrize(
    ("variance", "params"),
    [
        (bv.GARG(), VARIANCE),
        pytest.param(bv.MARG(), {"nu": [1.0, 2.0], "scale": 2e-5, "phi": [0.8, 0.3]}, marks=pytest.mark.slow),
    ],
    ids=["GARG", "MARG"],
)
def test_skewed_returns_have_their_moments_and_their_quantiles(variance, params):
    model, params = replace(SKEWED, variance=variance), params | {"risk_price": 2, "rho": -150}
    moments, both = model.moments(params), model.simulate(params, 100_000, seed=1)
    z = (both["returns"].to_numpy().reshape(40, -1) - moments["mean"]) / np.sqrt(moments["variance"])
    found = np.transpose([np.mean(z**n, axis=1) for n in (1, 2, 3, 4)])
    assert_near(found, [0, 1, moments["skewness"], moments["kurtosis"]])
    assert moments["skewness"] < -0.2
    forecast = bv.fix(model, both[:300], params).forecast(2, seed=2, paths=20_000)
    assert_near(-np.asarray(forecast.paths)[:, 0] > forecast.value_at_risk(0.05)[1], 0.05)


@pytest.mark.slow
def test_the_leverage_of_a_simulation_is_recovered():
    fit = bv.mle(SKEWED, SKEWED.simulate(SKEWED_PARAMS, 3000, seed=3))
    error = fit.std_errors()["rho"]
    assert fit.converged
    assert abs(fit.params["rho"] + 80) < 4 * error < 20


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bv.JointGamma(bv.GARCH()), "such as GARG"),
        (lambda: bv.JointGamma(night=0), "night"),
        (lambda: bv.JointGamma(leverage="yes"), "True or False"),
        (lambda: bv.fix(SKEWED, data(), PARAMS | {"rho": -1e5}), "inverse units"),
        (lambda: bv.JointGamma(rate=5), "annual decimal"),
        (lambda: bv.JointGamma(units="pct"), "percent"),
        (lambda: bv.JointGamma(bv.GARG(start=1), start=2), "both"),
        (lambda: bv.mle(MODEL, data()["variance"]), "column"),
        (lambda: bv.mle(MODEL, data().to_numpy()[:, ::-1]), "swapped"),
        (lambda: bv.mle(MODEL, data() * [100, 1]), "same units"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(bv.InputError, match=message):
        call()
