"""Fits to market data and to simulations, and what bad input gets."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayesvol as bv
from tests.models.gamma import plain
from tests.shared_data import shared_file

MAXIMA = [
    (bv.ARG(), {"nu": 1.0230, "scale": 0.00781, "phi": 0.7134}, 13601.642),
    (bv.ARG(q=1), {"nu": 0.9837, "scale": 0.00640, "phi": 0.3671, "theta": 0.5256}, 13862.988),
    (bv.ARG(q=2), {"nu": 0.9811, "scale": 0.00638, "phi": 0.3745, "theta": [0.4481, 0.0688]}, 13865.351),
    (bv.GARG(), plain.MARKET, 14434.040),
]
DATED = pd.Series(np.random.default_rng(0).gamma(2, size=60), pd.bdate_range("2020-01-01", periods=60))


@pytest.mark.parametrize(("model", "params", "height"), MAXIMA, ids=lambda x: getattr(x, "name", ""))
def test_the_maxima_on_the_sp500_in_any_units(model, params, height):
    for factor in (1, 1 / 252, 1e4 / 252):
        fit = bv.mle(model, 252 * factor * plain.sp500())
        assert fit.converged
        assert fit.loglik + 4518 * np.log(factor) == pytest.approx(height, abs=1e-3)
        assert_allclose(fit.flat_draws[0], model.check_params(params | {"scale": factor * params["scale"]}), rtol=1e-3)


def test_the_likelihood_at_the_estimates_of_feunou():
    params = {"nu": 0.039, "scale": 0.017, "phi": 0.252, "beta": 1.171, "theta": 0.619}
    assert bv.fix(bv.GARG(), 252 * plain.sp500(), params).loglik == pytest.approx(14047.485, abs=1e-3)


@pytest.mark.slow
def test_the_default_posterior_on_the_sp500():
    fit = bv.sample(bv.GARG(), 252 * plain.sp500(), seed=1, cores=1, progress=False)
    assert fit.details["gradients"] <= 30_000
    assert fit.details["divergences"] == 0
    assert max(fit.details["r_hat"].values()) < 1.01
    assert min(*fit.details["ess_bulk"].values(), *fit.details["ess_tail"].values()) > 1000


@pytest.mark.slow
def test_the_weak_posterior_on_the_sp500_is_the_reference():
    fit = bv.sample(bv.GARG(default_priors="weak"), 252 * plain.sp500(), seed=1, progress=False)
    means, spreads = np.array([[0.107, 0.0189, 0.246, 1.309, 0.515], [0.009, 0.0009, 0.014, 0.029, 0.023]])
    # The reference is rounded, has Monte Carlo error of its own, and was drawn under flatter priors.
    assert_allclose((fit.flat_draws.mean(0) - means) / spreads, 0, atol=0.15)
    assert_allclose(fit.flat_draws.std(0), spreads, rtol=0.1)


@pytest.mark.parametrize(
    ("model", "params"),
    [
        (bv.ARG(q=1, zeros=True), {"xi": 0.5, "scale": 0.8, "phi": 0.3, "theta": 0.5}),
        (bv.GARG(zeros=True), {"xi": 0.2, "scale": 0.8, "phi": 0.3, "beta": 0.6, "theta": 0.7}),
        (bv.GARG(p=2), {"nu": 0.3, "scale": 0.5, "phi": 0.2, "weight": 0.8, "beta": 1.1, "theta": 0.4}),
        (bv.GARG(pseudo=True), {"nu": 1.0, "scale": 0.5, "phi": 0.3, "beta": 0.8, "theta": 0.6}),
        pytest.param(
            bv.GARG(q=2),
            {"nu": 0.3, "scale": 0.5, "phi": 0.3, "beta": [0.8, 0.4], "theta": [0.2, 0.8]},
            marks=pytest.mark.slow,
        ),
    ],
    ids=lambda x: getattr(x, "name", ""),
)
def test_a_long_simulation_gives_back_its_parameters(model, params):
    x = model.simulate(params, 8000, seed=3)
    assert ((x == 0).mean() > 0.05) == model.zeros
    fit = bv.mle(model, x)
    assert fit.converged
    miss = fit.flat_draws[0] - model.check_params(params)
    assert (abs(miss) < 4 * np.sqrt(np.diag(fit.covariance()))).all()
    if not model.pseudo:
        assert stats.kstest(bv.pit(fit)["pit"], "uniform").pvalue > 1e-3


def test_a_fixed_parameter_turns_garg_into_arg():
    x = 252 * plain.sp500()
    assert bv.mle(bv.GARG(priors={"theta": 1}), x).loglik == pytest.approx(13862.988, abs=1e-3)
    assert bv.mle(bv.GARG(priors={"beta": 0, "theta": 1}), x).loglik == pytest.approx(13601.642, abs=1e-3)


@pytest.mark.filterwarnings("ignore::bayesvol.errors.BoundaryWarning")
@pytest.mark.parametrize("model", [bv.ARG(q=1), pytest.param(bv.GARG(), marks=pytest.mark.slow)], ids=repr)
def test_a_gross_outlier_leaves_the_fit_finite_and_is_named(model):
    x = bv.read_panel(shared_file("stocks_rv5_2015_2021.csv"), "rv5")["AAPL"]
    with pytest.warns(bv.DataWarning, match="2020-08-31"):  # a split, 13,000 times the median
        fit = bv.mle(model, x)
    assert fit.converged
    assert np.isfinite([fit.loglik, *fit.flat_draws[0], *fit.forecast(3).table["mean"]]).all()
    assert "2020-08-31" in bv.check(fit, replicates=50).loc[("fitted", "outliers"), "reading"]


def test_max_decay_limits_estimates_and_nothing_else():
    model, x = bv.GARG(max_decay=0.6), bv.GARG().simulate(plain.MARKET, 2000, seed=1)
    with pytest.warns(bv.BoundaryWarning, match="max_decay"):
        params = bv.mle(model, x).params
    assert params["beta"] * params["theta"] == pytest.approx(0.6)
    assert bv.fix(model, x, plain.MARKET).loglik == bv.fix(bv.GARG(max_decay=1), x, plain.MARKET).loglik
    with pytest.raises(bv.InputError, match="raise max_decay"):
        bv.GARG(priors={"theta": 1, "beta": bv.Prior("Uniform", lower=0.995, upper=1)})


@pytest.mark.parametrize("model", [bv.ARG(), bv.GARG(), bv.GARG(pseudo=True)], ids=repr)
@pytest.mark.parametrize(
    ("value", "message"),
    [(0.0, r"zero at 2020-01-15.*GARG\(zeros=True\)"), (-0.1, "negative value, -0.1, at 2020-01-15")],
)
def test_a_value_that_is_not_positive_is_refused_with_its_date(model, value, message):
    bad = DATED.mask(DATED.index == "2020-01-15", value)
    for call in (lambda: bv.mle(model, bad), lambda: bv.sample(model, DATED[30:], history=bad[:30])):
        with pytest.raises(bv.InputError, match=message):
            call()


def test_later_values_are_checked_too():
    with pytest.raises(bv.InputError, match="zero at 2020-03-24"):
        bv.fix(bv.GARG(), DATED[:-1] / 50, plain.MARKET).update(0 * DATED[-1:])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bv.mle(bv.GARG(), bv.datasets.sp500()), "look like returns"),
        (lambda: bv.mle(bv.ARG(zeros=True), bv.datasets.sp500()), "look like returns"),
        (lambda: bv.mle(bv.GARG(), np.log(DATED / 1e4)), "logarithms"),
        (lambda: bv.mle(bv.GARG(zeros=True), 0 * DATED), "constant"),
        (lambda: bv.GARG(q=0), "use ARG"),
        (lambda: bv.ARG(p=0), "lags of x"),
        (lambda: bv.GARG(tolerance=0), "tolerance"),
        (lambda: bv.GARG(max_decay=2), "max_decay"),
        (lambda: bv.GARG().moments(plain.MARKET | {"theta": 1.1}), "theta"),
        (lambda: bv.GARG().moments(plain.MARKET | {"phi": 0.4}), "stationary=False"),
        (lambda: bv.GARG(zeros=True).moments({"xi": 1, "scale": 1, "phi": 0, "beta": 1.2, "theta": 0.5}), "beta < 1"),
        (lambda: bv.GARG(q=2).match_moments(DATED), "bv.mle"),
        (lambda: bv.GARG().cumulants(plain.MARKET, DATED, order=0), "order"),
        (lambda: bv.future_law(bv.GARG()), "takes a Fit"),
        (lambda: bv.future_law(bv.fix(bv.GARG(), DATED / 50, plain.MARKET), 0), "horizon"),
        (lambda: bv.future_law(bv.fix(bv.GARG(), DATED / 50, plain.MARKET)).quantile(99), "between 0 and 1"),
        (lambda: bv.future_law(bv.fix(bv.GARG(), DATED / 50, plain.MARKET)).cdf(np.nan), "must be a number"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(bv.InputError, match=message):
        call()
