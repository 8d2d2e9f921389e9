"""Latent GARG, against GARG, a closed form, a particle filter and simulation."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import bayesvol as bv
from bayesvol.models.variance.gamma.latent import filter as latent_filter
from tests.cases.family import LATENT
from tests.models.gamma.references import assert_mean, assert_recovers, latent_particles

VARIANCE = {name: value for name, value in LATENT.items() if name != "mu"}
SP500 = {"mu": 0.068, "nu": 0.056, "scale": 0.345, "phi": 0.329, "beta": 2.57, "theta": 0.2556}
MODEL = bv.LatentGARG(start=1.0)


@cache
def simulated():
    return MODEL.simulate(LATENT, 400, seed=1)


def test_given_the_variance_the_filter_is_garg():
    x, p = bv.GARG().simulate(VARIANCE, 30, seed=2), latent_filter.Dynamics(**VARIANCE)
    state = latent_filter.initial(p, x.mean())
    for value, expected in zip(x, bv.GARG().cumulants(VARIANCE, x, 3).to_numpy(), strict=True):
        state = latent_filter.advance(p, state, value, 0.0)
        assert_allclose(state, [*expected, 0], rtol=1e-10)


@pytest.mark.parametrize("nu", [1.0, 3.0, 10.0])
def test_without_memory_returns_are_variance_gamma(nu):
    e, scale = np.linspace(-5, 5, 20), 1 / nu
    rate = np.sqrt(2 / scale)
    density = special.kv(nu - 0.5, rate * abs(e)) * (abs(e) / rate) ** (nu - 0.5) * np.sqrt(2 / np.pi)
    fit = bv.fix(MODEL, e, {"mu": 0, "nu": nu, "scale": scale, "phi": 0, "beta": 0, "theta": 1})
    assert_allclose(fit.terms()[0], np.log(density / special.gamma(nu) / scale**nu), atol=0.02)


@pytest.mark.parametrize(
    ("params", "allowed"),
    [
        pytest.param(LATENT | {"nu": 1.4, "scale": 0.04, "phi": 0.95, "beta": 0}, 0.04, id="arg"),
        pytest.param(SP500, 0.04, id="as fitted to the S&P 500"),
        # A variance that is often next to zero. The filter misses the density's peak, as the manual says.
        pytest.param(LATENT, 0.08, id="rough"),
    ],
)
def test_the_filter_agrees_with_a_particle_filter(params, allowed):
    r = MODEL.simulate(params, 400, seed=1)
    terms, variance = latent_particles(params, r, 1.0, 4000, seed=3)
    fit, filtered = bv.fix(MODEL, r, params), MODEL.filtered_variance(params, r)
    # The particles' own error is 0.01 to 0.015 a date.
    assert np.sqrt(np.mean((fit.terms()[0] - terms) ** 2)) < allowed
    assert abs(fit.loglik - terms.sum()) < 2.5 * allowed * np.sqrt(len(r))
    assert np.sqrt(np.mean(((filtered["filtered"] - variance) / filtered["sd"]) ** 2)) < 0.1
    assert_allclose(filtered["predicted"], fit.volatility()["volatility"] ** 2)
    assert "approximate" in fit.summary().attrs["notes"][0]


def test_the_density_gives_the_risk_measures():
    fit = bv.fix(MODEL, simulated()[:20], LATENT)
    forecast = fit.forecast()

    def density(value):
        return np.exp(MODEL.likelihood(fit.sample.extend([value])).terms(fit.flat_draws)[0, -1])

    limit = -forecast.value_at_risk(0.01)[1]
    x = np.linspace(limit - 20, limit, 201)
    values = np.array([density(value) for value in x])
    assert_allclose(integrate.simpson(values, x=x), 0.01, rtol=1e-4)
    assert_allclose(integrate.simpson(-x * values, x=x), 0.01 * forecast.expected_shortfall(0.01)[1], rtol=1e-4)


def test_one_step_laws_are_calibrated_on_the_true_process():
    r = MODEL.simulate(LATENT, 100_000, seed=4).to_numpy()
    fit = bv.fix(MODEL, r, LATENT)
    levels = MODEL.condition(fit.flat_draws, fit.sample, fit.rows).cdf(r)[0]
    assert stats.kstest(levels, "uniform").pvalue > 1e-3
    assert_mean(levels[:, None] < [0.001, 0.01, 0.05], [0.001, 0.01, 0.05])
    moments = MODEL.moments(LATENT)
    assert_mean(((r - LATENT["mu"]) ** 4).reshape(50, -1).mean(1), moments["kurtosis"] * moments["variance"] ** 2)


def test_forecast_paths_follow_the_true_process():
    fit, rng = bv.fix(MODEL, simulated()[:1], LATENT), np.random.default_rng(5)
    filtered = MODEL.condition(fit.flat_draws, fit.sample, np.array([0])).simulate(10, 20_000, rng)[0, 0]
    x = bv.fix(bv.GARG(start=1.0), [1.0], VARIANCE).forecast(10, seed=6, paths=20_000).paths
    exact = LATENT["mu"] + np.sqrt(x) * rng.standard_normal(x.shape)
    assert stats.ks_2samp(filtered.sum(1), exact.sum(1)).pvalue > 1e-3


@pytest.mark.slow
def test_a_long_simulation_gives_back_its_parameters():
    assert_recovers(bv.mle(MODEL, MODEL.simulate(LATENT, 50_000, seed=8)), LATENT, 0.25)


@pytest.mark.slow
def test_on_the_sp500_it_ranks_beside_garch_and_is_near_a_particle_filter():
    r = bv.datasets.sp500()
    fits = {"latent": bv.mle(bv.LatentGARG(), r), "garch": bv.mle(bv.GARCH(), r)}
    ranking = bv.compare(fits)
    assert list(ranking.index) == ["latent", "garch"]
    assert ranking["converged"].all()
    params = fits["latent"].params
    terms, _ = latent_particles(params, r, np.mean((r - params["mu"]) ** 2), 2000, seed=9)
    assert abs(fits["latent"].loglik - terms.sum()) < 0.001 * len(r)


def test_bad_input_is_refused():
    with pytest.raises(bv.InputError, match="mean"):
        bv.LatentGARG(mean="ar1")
    with pytest.raises(bv.InputError, match="persistence < 1"):
        bv.fix(MODEL, simulated(), LATENT | {"phi": 0.6})
    with pytest.warns(bv.DataWarning, match="log_returns"):
        bv.fix(MODEL, abs(simulated()), LATENT)
