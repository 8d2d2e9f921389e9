"""Stationarity, moments and autocorrelations, against closed forms and simulation."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from statsmodels.tsa.arima_process import arma_acf, arma_pacf

import bayesvol as bv
from tests.cases import garch, returns

PLAIN = {"mu": 0.0, "omega": 0.1, "alpha": 0.1, "beta": 0.8}
KERNEL = {"mu": 0.0, "omega": 0.3, "alpha": 0.15, "decay": 1.4, "gamma": -0.1}
MILD = [
    *((case.model, case.params) for case in (*garch.CASES, *returns.CASES) if case.model.dist != "skewt"),
    (bv.QGARCH(dist="skewt"), PLAIN | {"alpha": 0.05, "gamma": -0.14, "nu": 20, "skew": -0.6}),
    (bv.GJR(2, 1, dist="skewt"), PLAIN | {"alpha": [0.01, 0], "gamma": [0.03, 0.06], "nu": 20, "skew": -0.3}),
    (bv.EGARCH(), PLAIN | {"alpha": 0.3, "gamma": -0.2, "beta": -0.5}),
    (bv.PowerKernel(True), KERNEL | {"alpha": 0.02, "quad": 0.17, "gamma": 0, "shift": 0.6}),
]


def holds(model, params):
    return bv.theory.conditions(model, params)["probability"].tolist()


def value(model, params, name):
    return bv.theory.moments(model, params).loc[name, "value"]


def acf(model, params, lags=20):
    return bv.theory.square_autocorrelation(model, params, lags=lags)["acf"].to_numpy()


@pytest.mark.parametrize(("model", "params"), MILD, ids=lambda x: getattr(x, "name", ""))
def test_fourth_moments_and_autocorrelations_match_simulation(model, params):
    x = model.simulate(params, 1_000_001, seed=7).to_numpy() - params.get("mu", 0)
    e = (x[1:] - params.get("ar", 0) * x[:-1]).reshape(50, -1)
    moments, correlations, squares = model.moments(params), acf(model, params), e**2 - np.mean(e**2)
    found = {
        "fourth": ((e**4).mean(axis=1), moments["fourth_moment"]),
        "kurtosis": (((e - e.mean()) ** 4).mean(axis=1) / e.var(), moments["kurtosis"] * e.var(axis=1)),
    }
    for lag in (1, 2, 7):
        found[lag] = (squares[:, lag:] * squares[:, :-lag]).mean(axis=1), correlations[lag - 1] * squares.var(axis=1)
    for name, (batches, expected) in found.items():
        assert abs(np.mean(batches - expected)) < 4 * stats.sem(batches - expected), name


@pytest.mark.parametrize(("alpha", "beta"), [(0.1, 0.8), (0.1, 0.8899), (0.02, 0.975), (0.55, 0.0)])
def test_every_method_gives_bollerslevs_formulas(alpha, beta):
    p, total = PLAIN | {"alpha": alpha, "beta": beta}, alpha + beta
    kurtosis = 3 * (1 - total**2) / (1 - total**2 - 2 * alpha**2)
    expected = alpha * (1 - beta * total) / (1 - beta**2 - 2 * alpha * beta) * total ** np.arange(20)
    on_a_grid = [(bv.RTGARCH(), p | {"phi": 0}), (bv.APARCH(), p | {"gamma": 0, "delta": 2})]
    for model, params in [(bv.GARCH(), p), *on_a_grid]:
        assert_allclose(model.moments(params)["kurtosis"], kurtosis, rtol=1e-3)
        assert_allclose(acf(model, params), expected, atol=1e-4)


def test_real_time_garch_has_its_closed_form():
    omega, alpha, beta, phi = 0.05, 0.1, 0.8, 0.07
    intercept = omega + beta * phi + 3 * alpha * phi
    mean = intercept / (1 - alpha - beta)
    z, w = np.polynomial.hermite_e.hermegauss(12)
    shift, factor, w = omega + beta * phi * z**2 + alpha * phi * z**4, beta + alpha * z**2, w / w.sum()
    square = (shift**2 + 2 * shift * factor * mean) @ w / (1 - factor**2 @ w)
    found = bv.RTGARCH(mean="zero").moments({"omega": omega, "alpha": alpha, "beta": beta, "phi": phi})
    assert_allclose(found["fourth_moment"], 3 * square + 30 * phi * mean + 105 * phi**2, rtol=1e-5)


def test_qgarch_has_sentanas_fourth_moment():
    square = (0.1**2 + 2 * 0.1 * 0.9 + 0.15**2) / (1 - 0.9**2 - 2 * 0.1**2)
    assert_allclose(bv.QGARCH().moments(PLAIN | {"gamma": -0.15})["fourth_moment"], 3 * square, rtol=1e-10)


def test_gumbel_squares_are_an_arma_process():
    params = {"omega": 1, "alpha": [0.05, 0.1], "beta": [0.3, 0.1, 0.2]}
    ar, ma = [1, -0.3 - 1.202548 * 0.05, -0.1 - 1.202548 * 0.1, -0.2], [1, -0.3, -0.1, -0.2]
    table = bv.theory.square_autocorrelation(bv.GumbelGARCH(2, 3), params, lags=12)
    assert_allclose(table, np.column_stack([arma_acf(ar, ma, 13), arma_pacf(ar, ma, 13)])[1:], atol=1e-6)


def test_of_the_gumbel_papers_six_designs_one_has_a_fourth_moment():
    designs = [([0.5], []), ([0.3], []), ([0.4, 0.2], []), ([0.3, 0.3], []), ([0.4], [0.3]), ([0.3], [0.3])]
    found = [
        holds(bv.GumbelGARCH(len(a), len(b)), {"omega": 3, "alpha": a} | ({"beta": b} if b else {})) for a, b in designs
    ]
    assert found == [[1, 1, i == 1] for i in range(6)]


@pytest.mark.parametrize("side", [0.99, 1.01])
def test_each_condition_turns_where_the_closed_form_does(side):
    inside, free = side < 1, {"stationary": False, "mean": "zero"}
    nelson = 2 * np.exp(np.euler_gamma)
    assert holds(bv.GARCH(1, 0, **free), {"omega": 1, "alpha": side * nelson}) == [0, inside, 0]
    assert holds(bv.GARCH(1, 0, **free), {"omega": 1, "alpha": side}) == [inside, 1, 0]
    edge = side / 3**0.5
    assert holds(bv.GARCH(2, 0, **free), {"omega": 1, "alpha": [0, edge]}) == [1, 1, inside]
    arch = {"omega": 1, "alpha": edge / 2, "quad": edge / 2, "decay": 30, "gamma": 0.1, "shift": 0.2}
    assert holds(bv.PowerKernel(True, **free), arch) == [1, 1, inside]
    threshold = {"omega": 1, "alpha": side / 3**0.25, "gamma": 0, "delta": 1}
    assert holds(bv.APARCH(1, 0, **free), threshold) == [1, 1, inside]
    assert holds(bv.EGARCH(**free), {"omega": 0, "alpha": 0.1, "gamma": 0, "beta": -side}) == [inside] * 3


def test_the_lyapunov_exponent():
    free = bv.GARCH(1, 0, mean="zero", stationary=False)
    assert_allclose(value(free, {"omega": 1, "alpha": 2}, "lyapunov"), special.digamma(0.5) + np.log(4), atol=1e-7)
    # With several lags, it is the rate at which an explosive path grows.
    model, params = (
        bv.GARCH(2, 1, mean="zero", start=1, stationary=False),
        {"omega": 1, "alpha": [0.3, 0.4], "beta": 0.6},
    )
    rates = [np.diff(np.log(model.simulate(params, 4001, seed).iloc[[500, -1]] ** 2)) / 3500 for seed in range(40)]
    assert abs(value(model, params, "lyapunov") - np.mean(rates)) < 4 * stats.sem(np.ravel(rates)) + 1e-3


@pytest.mark.parametrize(
    ("model", "params", "has_variance"),
    [
        (bv.GARCH(), PLAIN | {"alpha": 0.19}, True),
        (bv.GARCH(dist="t"), PLAIN | {"alpha": 0, "nu": 4}, True),
        (bv.RTGARCH(dist="t"), PLAIN | {"alpha": 0.01, "phi": 0.01, "nu": 7.5}, True),
        (bv.PowerKernel(dist="t"), KERNEL | {"nu": 3}, True),
        (bv.PowerKernel(), KERNEL | {"alpha": 0.55, "decay": 2}, True),
        (bv.EGARCH(dist="t"), PLAIN | {"gamma": -0.05, "nu": 30}, False),
        (bv.APARCH(), PLAIN | {"alpha": 0.24, "gamma": 0, "delta": 1}, False),
    ],
    ids=lambda x: getattr(x, "name", ""),
)
def test_a_moment_that_does_not_exist_is_no_number(model, params, has_variance):
    moments = model.moments(params)
    assert moments["kurtosis"] == moments["fourth_moment"] == np.inf
    assert np.isfinite(moments["variance"]) == has_variance
    assert holds(model, params) == [has_variance, 1, 0]
    with pytest.raises(bv.InputError, match="does not exist"):
        acf(model, params)


def test_the_mean_is_reported_only_where_it_exists():
    free = bv.GARCH(stationary=False)
    assert [free.moments(PLAIN | {"alpha": alpha})["mean"] for alpha in (0.2, 0.6)] == [0, np.inf]
    assert bv.EGARCH(dist="t").moments(PLAIN | {"gamma": 0, "nu": 8})["mean"] == np.inf


def test_egarch_with_t_shocks_forecasts_quantiles_but_no_variance():
    fit = bv.fix(bv.EGARCH(dist="t"), bv.datasets.sp500(), PLAIN | {"gamma": -0.05, "nu": 8})
    forecast = fit.forecast(3, seed=1, paths=2000)
    with pytest.warns(bv.AccuracyWarning, match="does not exist"):
        table = forecast.table
    assert np.isfinite(table["variance"]).tolist() == [True, False, False]
    assert np.isfinite(forecast.value_at_risk()).all()


def test_a_posterior_gives_shares_of_its_draws():
    point = bv.fix(bv.GARCH(stationary=False), bv.datasets.sp500()[:100], PLAIN)
    draws = np.array([[[0, 0.1, alpha, 0.8] for alpha in (0.1, 0.19, 0.21, 0.6)]])
    fit = replace(point, draws=draws, method="nuts")
    assert bv.theory.conditions(fit)["probability"].tolist() == [0.5, 0.75, 0.25]
    assert bv.theory.moments(fit).loc[["variance", "kurtosis"], "finite"].tolist() == [0.5, 0.25]
    table = bv.theory.square_autocorrelation(fit, lags=1)
    assert_allclose([table.attrs["probability"], table.loc[1, "acf"]], [0.25, 0.14])


@pytest.mark.parametrize("model", [bv.QGARCH(), bv.APARCH(), bv.GumbelGARCH(), bv.PowerKernel()], ids=repr)
def test_units_do_not_change_the_kurtosis(model):
    data = bv.GumbelGARCH().simulate({"omega": 0.1, "alpha": 0.06, "beta": 0.8}, 3000, seed=1)
    found = [bv.theory.moments(bv.mle(model, data * c)).loc["kurtosis", "value"] for c in (1, 1e-4)]
    assert np.isfinite(found[0])
    assert_allclose(*found, rtol=1e-3)


def test_bad_arguments_are_refused():
    fit = bv.fix(bv.GARCH(), bv.datasets.sp500()[:100], PLAIN)
    for arguments in ((bv.GARCH(),), (fit, 10)):
        with pytest.raises(bv.InputError, match="a model and its params"):
            bv.theory.conditions(*arguments)
    with pytest.raises(bv.InputError, match="model of returns"):
        bv.theory.moments(bv.ARG(), {"nu": 1, "scale": 1, "phi": 0.5})
    with pytest.raises(bv.InputError, match="lags"):
        bv.theory.square_autocorrelation(fit, lags=0)
    with pytest.raises(bv.InputError, match="omega is 0"):
        acf(bv.GARCH(), PLAIN | {"omega": 0})
