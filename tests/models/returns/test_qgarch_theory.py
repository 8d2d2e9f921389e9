"""The stationary density, the Fisher information, the diffusion limit and intraday paths."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats

import bayesvol as bv

PARAMS = {"mu": 0.05, "omega": 0.05, "alpha": 0.1, "gamma": -0.12, "beta": 0.86}


@pytest.mark.parametrize(
    ("model", "params"),
    [
        (bv.QGARCH(), PARAMS),
        (bv.QGARCH(dist="t"), PARAMS | {"omega": 0.036, "nu": 5}),
        (bv.QGARCH(stationary=False, start=1), PARAMS | {"alpha": 0.3, "beta": 0.72}),
        (bv.APARCH(), PARAMS | {"gamma": 0.5, "delta": 1.2}),
    ],
    ids=["plain", "on the bound of positivity", "with no mean", "APARCH"],
)
def test_the_fredholm_density_matches_a_long_simulation(model, params):
    h = bv.fix(model, model.simulate(params, 1_000_000, seed=1), params).volatility()["volatility"].to_numpy() ** 2
    at = np.quantile(h, [0.002, 0.05, 0.25, 0.5, 0.75, 0.95, 0.998])
    below = (h.reshape(50, -1, 1) < at).mean(axis=1)
    table = bv.theory.variance_density(model, params, at=at)
    assert (abs(table["cdf"] - below.mean(axis=0)) < 4 * stats.sem(below)).all()
    inside = (abs(h.reshape(50, -1, 1) / at[1:-1] - 1) < 0.02).mean(axis=1) / (0.04 * at[1:-1])
    assert (abs(table["density"].iloc[1:-1] - inside.mean(axis=0)) < 4 * stats.sem(inside)).all()


def test_the_density_has_mass_one_and_the_known_mean():
    table = bv.theory.variance_density(bv.QGARCH(), PARAMS, at=np.geomspace(0.05, 1e4, 5000))
    h, density = table.index.to_numpy(), table["density"].to_numpy()
    assert density.min() > -1e-12
    assert_allclose([np.trapezoid(density, h), np.trapezoid(h * density, h)], [1, 0.05 / 0.04], rtol=2e-3)


def test_the_fisher_information_is_the_formula_for_normal_shocks():
    model, beta = bv.QGARCH(), PARAMS["beta"]
    returns = model.simulate(PARAMS, 500_000, seed=2)
    e, h = returns.to_numpy() - 0.05, bv.fix(model, returns, PARAMS).volatility()["volatility"].to_numpy() ** 2
    sources = [-2 * PARAMS["alpha"] * e - PARAMS["gamma"], np.ones(len(e)), e**2, e, h]
    slopes = signal.lfilter([0, 1], [1, -beta], sources) / h
    expected = slopes @ slopes.T / (2 * len(e))
    expected[0, 0] += np.mean(1 / h)
    sizes = np.sqrt(np.outer(*[np.diag(expected)] * 2))
    assert_allclose(bv.theory.fisher_information(model, PARAMS, n=10) / 10 / sizes, expected / sizes, atol=0.03)


def test_the_fisher_information_gives_the_errors_of_a_long_fit():
    model = bv.QGARCH(dist="t")
    fit = bv.mle(model, model.simulate(PARAMS | {"nu": 7}, 100_000, seed=3))
    errors = np.sqrt(np.diag(np.linalg.inv(bv.theory.fisher_information(fit))))
    assert_allclose(errors, [*fit.std_errors("hessian").values()], rtol=0.05)


def test_the_diffusions_parameters():
    found = bv.theory.diffusion_limit(bv.QGARCH(dist="t"), PARAMS | {"nu": 10}, step=0.01)["value"]
    assert_allclose(found[["k", "level", "eta", "g", "vol_of_variance", "correlation"]], [4, 125, 1, -12, 3**0.5, 0])


@pytest.mark.parametrize(("gamma", "shape"), [(0, {}), (-0.12, {}), (-0.12, {"nu": 12, "skew": -0.5})])
def test_the_recursion_with_a_shrinking_step_approaches_the_diffusion(gamma, shape):
    model, rng = bv.QGARCH(dist="skewt" if shape else "normal"), np.random.default_rng(4)
    params, dates, paths = PARAMS | {"gamma": gamma} | shape, 8, 10_000
    limit = bv.theory.simulate_diffusion(model, params, dates=dates, paths=paths, parts=60, step=1, seed=5)

    def recursion(n):
        """The variance for each unit of time and the summed return, with n steps to a date."""
        alpha, v, total = 0.1 / n**0.5, np.full(paths, 1.25), 0.0
        for _ in range(n * dates):
            e = np.sqrt(v / n) * model.shock.sample(shape, (paths,), rng)
            v, total = np.maximum(0.05 / n + alpha * n * e**2 + gamma * e + (1 - 0.04 / n - alpha) * v, 0), total + e
        return v, total

    coarse, (v, total) = recursion(1)[0], recursion(100)
    assert stats.ks_2samp(coarse, limit.variance[:, -1]).pvalue < 1e-6
    assert stats.ks_2samp(v, limit.variance[:, -1]).pvalue > 1e-3
    assert stats.ks_2samp(total, limit.cumulative_return[:, -1]).pvalue > 1e-3
    together = stats.spearmanr(limit.variance[:, -1], limit.cumulative_return[:, -1]).statistic
    assert abs(stats.spearmanr(v, total).statistic - together) < 4 * (2 / paths) ** 0.5


@pytest.mark.parametrize(
    ("model", "params"),
    [
        (bv.QGARCH(dist="t", mean="ar1"), PARAMS | {"nu": 4.5, "ar": 0.3}),
        (bv.GumbelGARCH(), {"omega": 0.2, "alpha": 0.3, "beta": 0.5}),
    ],
    ids=["QGARCH", "Gumbel"],
)
def test_intraday_paths_add_up_to_the_daily_law(model, params):
    fit = bv.fix(model, bv.datasets.sp500(), params)
    paths = bv.theory.intraday_paths(fit, days=3, parts=6, paths=10_000, seed=6)
    assert paths.shape == (10_000, 3, 6)
    ours, daily = paths.sum(axis=2), fit.forecast(3, seed=7, paths=50_000).paths
    for combine in (lambda x: x[:, 0], lambda x: x[:, 2], lambda x: x[:, 0] * x[:, 1], lambda x: x.sum(axis=1)):
        assert stats.ks_2samp(combine(ours), combine(daily)).pvalue > 1e-3
    assert abs(stats.spearmanr(abs(paths[:, 0, 0]), abs(paths[:, 0, 1])).statistic) < 0.04


@pytest.mark.parametrize(
    ("function", "model", "params", "message"),
    [
        ("variance_density", bv.EGARCH(), PARAMS, "one positive number"),
        ("variance_density", bv.QGARCH(stationary=False), PARAMS | {"beta": 1}, "no stationary density"),
        ("variance_density", bv.QGARCH(), PARAMS | {"omega": 0, "gamma": 0}, "no stationary density"),
        ("fisher_information", bv.QGARCH(stationary=False), PARAMS | {"beta": 1}, "strictly stationary"),
        ("diffusion_limit", bv.GJR(), PARAMS | {"gamma": 0.05}, "no diffusion limit"),
        ("diffusion_limit", bv.QGARCH(dist="t"), PARAMS | {"nu": 4}, "nu must exceed 4"),
        ("simulate_diffusion", bv.QGARCH(stationary=False), PARAMS | {"beta": 0.9}, "start="),
        ("intraday_paths", bv.RTGARCH(mean="zero"), {"omega": 1, "alpha": 0, "beta": 0, "phi": 1}, "own innovation"),
    ],
)
def test_what_does_not_exist_is_refused(function, model, params, message):
    with pytest.raises(bv.InputError, match=message):
        getattr(bv.theory, function)(model, params)
