import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tsa.stattools import acf

import bayesvol as bv

GAIN = 1 + 6 * np.euler_gamma**2 / np.pi**2


def test_arch_estimates_solve_the_equations_of_an_autoregression():
    model = bv.GumbelGARCH(2, 0)
    returns = model.simulate({"omega": 3, "alpha": [0.15, 0.1]}, 5000, seed=1)
    _, first, second = acf(returns**2, nlags=2)
    alpha = np.array([first * (1 - second), second - first**2]) / (1 - first**2) / GAIN
    fit = bv.yule_walker(model, returns)
    assert_allclose(fit.params["alpha"], alpha, rtol=1e-7)
    assert_allclose(fit.params["omega"], np.mean(returns**2) * (1 / GAIN - alpha.sum()), rtol=1e-7)
    assert not fit.on_bound
    assert_allclose(bv.yule_walker(model, returns / 1e4).params["omega"], fit.params["omega"] / 1e8, rtol=1e-7)


def test_the_estimate_has_the_samples_first_autocorrelations():
    model = bv.GumbelGARCH()
    returns = model.simulate({"omega": 1, "alpha": 0.1, "beta": 0.5}, 50_000, seed=2)
    found = bv.theory.square_autocorrelation(bv.yule_walker(model, returns), lags=2)["acf"]
    assert_allclose(found, acf(returns**2, nlags=2)[1:], rtol=1e-7)


@pytest.mark.parametrize(
    ("model", "lags"),
    [(bv.GARCH(), None), (bv.GumbelGARCH(tail="left", mean="constant"), 10)],
    ids=["normal", "Gumbel"],
)
def test_it_recovers_the_truth(model, lags):
    params = {"mu": 0.5, "omega": 0.3, "alpha": 0.08, "beta": 0.6}
    fits = [bv.yule_walker(model, model.simulate(params, 60_000, seed), lags=lags) for seed in range(8)]
    estimates = np.array([fit.flat_draws[0] for fit in fits])
    assert (abs(estimates.mean(axis=0) - [*params.values()]) < 4.5 * stats.sem(estimates)).all()
    assert (stats.sem(estimates) < 0.05).all()


def test_equations_with_no_admissible_solution_are_flagged(tmp_path):
    with pytest.warns(bv.BoundaryWarning, match="persistence < 1"):
        fit = bv.yule_walker(bv.GARCH(), bv.datasets.sp500())
    assert fit.details["largest_gap"] > 0.05
    fit.save(tmp_path / "fit.nc")
    assert bv.load(tmp_path / "fit.nc").params == fit.params
    alternating = np.tile([2, 0.5, -2, -0.5], 50)
    with pytest.warns(bv.BoundaryWarning, match="alpha >= 0"):
        assert bv.yule_walker(bv.GARCH(), alternating).params["alpha"] == 0


def test_a_missing_fourth_moment_is_said():
    with pytest.warns(bv.AccuracyWarning, match="no fourth moment"):
        fit = bv.yule_walker(bv.GumbelGARCH(), bv.datasets.sp500(), lags=30)
    assert "no fourth moment" in repr(fit)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (bv.GJR(), {}, "cannot estimate"),
        (bv.GARCH(dist="t"), {}, "cannot estimate"),
        (bv.GumbelGARCH(mean="ar1"), {}, "cannot estimate"),
        (bv.GumbelGARCH(priors={"beta": 0.5}), {}, "priors"),
        (bv.GumbelGARCH(), {"lags": 1}, "at least 2"),
        (bv.GumbelGARCH(), {"lags": 5000}, "too many"),
    ],
)
def test_bad_input_is_refused(model, options, message):
    with pytest.raises(bv.InputError, match=message):
        bv.yule_walker(model, bv.datasets.sp500(), **options)
