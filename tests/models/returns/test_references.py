"""Likelihoods and maxima that were found elsewhere."""

import warnings

import numpy as np
import pandas as pd
import pytest
from arch.univariate import EGARCH as ArchEGARCH
from numpy.testing import assert_allclose
from scipy import signal, special

import bayesvol as bv
from bayesvol.inference.density import Density
from bayesvol.models.returns import power_law
from tests.computed import COMPUTED
from tests.shared_data import shared_file

pytestmark = pytest.mark.filterwarnings("ignore::bayesvol.errors.BoundaryWarning")
SP500 = bv.datasets.sp500()


@pytest.mark.parametrize(
    ("name", "allowed"), [("APARCH", 1e-6), ("QGARCH", 1e-6), ("GumbelGARCH", 1e-6), ("PowerKernel", 1e-4)]
)
def test_computed_likelihoods(name, allowed):
    cases = COMPUTED["returns"]["cases"]
    cases = [case for case in cases if case["model"] == name]
    assert cases
    for case in cases:
        terms = bv.fix(getattr(bv, name)(**case["options"]), SP500, case["params"]).terms()[0]
        expected = [case["total"], case["first"], case["last"]]
        assert_allclose([terms.sum(), terms[0], terms[-1]], expected, atol=allowed, rtol=0)


def test_egarchs_variance_path_is_that_of_arch():
    params, start = {"omega": 0.01, "alpha": 0.14, "gamma": -0.15, "beta": 0.97}, 1.7
    theirs, bounds = np.empty(len(SP500)), np.tile([1e-12, 1e12], (len(SP500), 1))
    ArchEGARCH(1, 1, 1).compute_variance(np.array([*params.values()]), SP500.to_numpy(), theirs, np.log(start), bounds)
    ours = bv.fix(bv.EGARCH(mean="zero", start=start), SP500, params).volatility()["volatility"] ** 2
    assert_allclose(ours, theirs, rtol=1e-10)


def test_laurents_benchmark():
    fit = bv.mle(bv.APARCH(), pd.read_csv(shared_file("nikkei_laurent.csv"))["ret_pct"].to_numpy())
    assert_allclose(fit.loglik, -6549.4575, atol=1e-4)
    assert_allclose([*fit.params.values()], [0.04016, 0.04028, 0.15189, 0.46892, 0.84713, 1.33403], atol=6e-5)
    errors = [0.01408, 0.00558, 0.01188, 0.04969, 0.01096, 0.13814]
    assert_allclose([*fit.std_errors("hessian").values()], errors, rtol=0.01)


QGARCH_MAXIMA = {
    "EURUSD": (0.0428, 0.935, 0.000057, 8.87, -408.537),
    "GBPUSD": (0.0767, 0.791, -0.000130, 6.49, -602.127),
    "USDJPY": (0.0944, 0.823, -0.000137, 6.13, -411.278),
    "AMZN": (0.0421, 0.928, -0.000569, 4.88, -1581.005),
    "BRK-B": (0.1191, 0.809, -0.000734, 9.22, -1198.641),
    "INTC": (0.0359, 0.891, 0.000100, 3.49, -1601.092),
    "AZN": (0.0664, 0.831, -0.000703, 4.99, -1428.768),
    "N225": (0.0683, 0.866, -0.001352, 8.85, -1159.504),
    "HSI": (0.0565, 0.853, -0.001324, 7.26, -1271.646),
}


@pytest.mark.parametrize("name", QGARCH_MAXIMA)
def test_the_qgarch_maxima(name):
    closes = pd.read_csv(shared_file("closes_2018_2023.csv"), index_col=0, parse_dates=True)[name].dropna()
    fit = bv.mle(bv.QGARCH(dist="t", mean="zero"), bv.simple_returns(closes)["2019-08-12":"2022-08-11"])
    (*expected, loglik), p = QGARCH_MAXIMA[name], fit.params
    assert_allclose(fit.loglik, loglik, atol=1e-3)
    unscaled = (p["nu"] - 2) / p["nu"]
    assert_allclose([p["alpha"] * unscaled, p["beta"], p["gamma"] * unscaled / 100, p["nu"]], expected, rtol=0.01)


@pytest.mark.parametrize(
    ("model", "loglik"),
    [
        (bv.GARCH(mean="zero"), -334.702),
        (bv.GumbelGARCH(), -335.832),
        (bv.GARCH(), -334.310),
        (bv.GumbelGARCH(mean="constant"), -326.496),
    ],
    ids=repr,
)
def test_the_tepix_maxima(model, loglik):
    closes = pd.read_csv(shared_file("tepix.csv"), index_col=0, parse_dates=True)["close"]["2012-11-11":"2015-09-09"]
    returns = bv.log_returns(closes.resample("W-WED").last().dropna())
    assert len(returns) == 147
    assert_allclose(bv.mle(model, returns).loglik, loglik, atol=1e-3)


@pytest.mark.parametrize("decay", [1.001, 1.1, 1.5, 2, 3, 6, 20])
def test_the_sum_of_exponentials_has_its_stated_error(decay):
    lags = np.arange(2.0, 100_001)
    kernel = np.array(power_law.KEPT) ** (lags[:, None] - 2) @ power_law.weights(decay)
    errors = abs(kernel - lags**-decay)
    assert errors[:5000].sum() < 1e-5
    assert errors.sum() < 2e-4
    assert_allclose(power_law.zeta(decay), special.zeta(decay), rtol=1e-12)


def test_the_power_kernel_keeps_its_whole_memory():
    p = {"omega": 0.2, "alpha": 0.05, "decay": 1.08, "gamma": -0.05, "gamma_decay": 1.3, "quad": 0.05, "shift": 0.4}
    e, start = np.tile(SP500, 4), 3.0
    lags = np.arange(1.0, len(e) + 1)

    def past(x, exponent):
        return signal.fftconvolve(np.append(0, x), lags**-exponent)[: len(e)]

    squares = past(e**2, p["decay"]) + start * special.zeta(p["decay"], lags)
    exact = p["omega"] + p["alpha"] * squares + p["gamma"] * past(e, p["gamma_decay"])
    exact += p["quad"] * (past(e, p["decay"]) - p["shift"]) ** 2
    fit = bv.fix(bv.PowerKernel(True, True, mean="zero", start=start), e, p)
    assert_allclose(fit.volatility()["volatility"] ** 2, exact, rtol=1e-5)


def test_the_power_kernels_gradient_holds_over_a_long_series():
    model, params = bv.PowerKernel(True, True, mean="zero"), [0.2, 0.1, 1.3, -0.1, 1.5, 0.05, 0.4]
    likelihood, steps = model.likelihood(model.prepare(SP500)), 1e-6 * np.eye(len(params))
    up, down = (likelihood.terms(params + side * steps).sum(axis=1) for side in (1, -1))
    assert_allclose(likelihood.value_and_gradient(np.array(params))[1], (up - down) / 2e-6, rtol=1e-6)


MODELS = [
    bv.QGARCH(),
    bv.APARCH(),
    bv.EGARCH(),
    bv.GumbelGARCH(),
    bv.GumbelGARCH(tail="left", mean="constant"),
    bv.PowerKernel(),
    bv.PowerKernel(separate_decay=True),
    bv.PowerKernel(quadratic=True),
]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
@pytest.mark.parametrize("sign", [-1, 1])
@pytest.mark.filterwarnings("ignore:.*thin tail")
def test_a_25_sigma_day_leaves_a_finite_start_and_a_verdict(model, sign):
    returns = SP500[-2500:].copy()
    returns.iloc[2100] = sign * 25 * returns.std()  # in the calm of 2017
    target = model.target(model.prepare(returns))
    density = Density(target, "sampler")
    for x in density.coordinates([*target.guesses, {}], np.zeros((len(target.guesses) + 1, density.size))):
        value, gradient = density(x)
        assert np.isfinite([value, *gradient]).all()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = bv.mle(model, returns, starts=1)
    assert np.isfinite(fit.loglik)
    assert fit.converged != any(x.category is bv.ConvergenceWarning for x in caught)


@pytest.mark.filterwarnings("error")
def test_a_day_far_in_gumbels_thin_tail_is_named():
    returns = SP500.copy()
    returns["2017-06-01"] = -25 * returns.std()
    with pytest.warns(bv.DataWarning, match="2017-06-01 lies 24 standard deviations"):
        bv.GumbelGARCH().prepare(returns)
    bv.GumbelGARCH(tail="left").prepare(returns)


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
@pytest.mark.parametrize("data", [bv.datasets.sp500, bv.datasets.nasdaq])
def test_default_settings_converge(model, data):
    fit = bv.sample(model, data(), seed=1, progress=False)
    assert fit.details["divergences"] == 0
    assert max(fit.details["r_hat"].values()) < 1.01
    assert min(fit.details["ess_bulk"].values()) > 400
