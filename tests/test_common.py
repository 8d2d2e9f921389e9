"""What every model must do. A model joins by being listed in tests/cases."""

import inspect
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache
from operator import methodcaller

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import bayesvol as bv
from tests.cases import all_cases

CASES = all_cases()
pytestmark = pytest.mark.filterwarnings("ignore::bayesvol.errors.BoundaryWarning")


def for_cases(wanted=lambda case: True, fits=False):
    marked = [
        pytest.param(case, id=case.model.name.replace(" ", ""), marks=[pytest.mark.slow] * (fits and case.costly))
        for case in CASES
        if wanted(case)
    ]
    return pytest.mark.parametrize("case", marked)


@cache
def series(case, n=None):
    data = case.model.simulate(case.params, n or case.n, seed=1)
    return data.set_axis(pd.bdate_range("1990-01-01", periods=len(data)))


def with_start(case):
    p = case.model.layout.split(case.model.check_params(case.params)[:, None])
    return replace(case.model, start=1.3 * np.asarray(case.model.long_run_start(p)).item())


def laws(fit, rows):
    return fit.model.condition(fit.flat_draws, fit.sample, np.asarray(rows))


def test_every_exported_model_is_listed():
    exported = [getattr(bv, name) for name in bv.__all__]
    models = {x for x in exported if inspect.isclass(x) and issubclass(x, bv.Model) and not inspect.isabstract(x)}
    assert not models - {type(case.model) for case in CASES}


@for_cases(lambda case: case.exact_density)
def test_the_density_integrates_to_one_and_gives_the_cdf_and_the_moments(case):
    model, data = with_start(case), series(case)[:30]
    fit = bv.fix(model, data, case.params)
    law = laws(fit, [29])
    levels = special.ndtr(np.linspace(-6, 6, 41))
    edges = np.array([law.quantile(level).item() for level in levels])
    nodes, weights = np.polynomial.legendre.leggauss(8)
    x = edges[:-1, None] + np.diff(edges)[:, None] * (1 + nodes) / 2

    def density(value):
        sample = fit.sample.with_values(np.append(data.to_numpy()[:-1], value))
        return np.exp(model.likelihood(sample).terms(fit.flat_draws)[0, -1])

    mass = np.vectorize(density)(x) * np.diff(edges)[:, None] * weights / 2
    close = {"atol": max(2e-6, 10 * case.tolerance), "rtol": 0}
    assert_allclose(mass.sum(axis=1).cumsum(), levels[1:], **close)
    assert_allclose([law.cdf(edge).item() for edge in edges], levels, **close)
    assert_allclose(law.sf(edges[-3]).item(), 1 - levels[-3], rtol=1e-3)
    spread = np.sqrt(law.variance().item())
    assert_allclose((mass * x).sum() / spread, law.mean().item() / spread, **close)
    assert_allclose((mass * (x - law.mean()) ** 2).sum(), spread**2, rtol=1e-4)
    for panel in (10, 25):
        assert_allclose((mass * x)[:panel].sum() / spread, law.partial_mean(edges[panel]).item() / spread, **close)


@for_cases()
@pytest.mark.parametrize("start", ["default", "given", "history"])
def test_the_gradient_matches_finite_differences(case, start):
    model, data = with_start(case) if start == "given" else case.model, series(case)[:200]
    sample = model.prepare(data[50:], data[:50]) if start == "history" else model.prepare(data)
    likelihood, point = model.likelihood(sample), model.check_params(case.params)
    value, gradient = likelihood.value_and_gradient(point)
    assert_allclose(value, likelihood.terms(point[None])[0] @ sample.weights, rtol=1e-12, atol=200 * case.tolerance)
    sizes = np.where(point == 0, 1e-2, abs(point))
    for i in model.space.free:
        step = np.eye(len(point))[i] * sizes[i] * max(1e-6, case.tolerance**0.5 / 10)
        up, down = likelihood.terms(np.array([point + step, point - step])) @ sample.weights
        allowed = max(1e-5, 1e3 * case.tolerance)
        assert_allclose(gradient[i], (up - down) / (2 * step[i]), rtol=allowed, atol=allowed / sizes[i])


@for_cases(lambda case: case.exact_density)
def test_the_simulator_and_the_filter_agree(case):
    model, n = with_start(case), 5 * case.n
    data = model.simulate(case.params, n, seed=2)
    scores = special.ndtri(laws(bv.fix(model, data, case.params), np.arange(n)).cdf(data.to_numpy())[0])
    assert stats.kstest(scores, "norm").pvalue > 1e-3
    for x in (scores, scores**2):
        for lag in (1, 2, 5):
            assert abs(np.corrcoef(x[lag:], scores[:-lag] ** 2)[0, 1]) < 4 / np.sqrt(n)
            assert abs(np.corrcoef(x[lag:], scores[:-lag])[0, 1]) < 4 / np.sqrt(n)


@for_cases()
def test_stationary_moments_match_simulation(case):
    moments = case.model.moments(case.params)
    assert 0 < moments["persistence"] < 1
    assert_allclose(moments["persistence"] ** moments["half_life"], 0.5)
    values = np.reshape(case.model.simulate(case.params, 100 * case.n, seed=3).to_numpy(), (50, 2 * case.n, -1))
    mean, variance = np.ravel(moments["mean"])[0], np.ravel(moments["variance"])[0]
    for batches, expected in ((values[..., 0], mean), ((values[..., 0] - mean) ** 2, variance)):
        assert abs(batches.mean() - expected) < 4 * stats.sem(batches.mean(axis=1))


@for_cases()
def test_forecasts_match_their_paths(case):
    fit = bv.fix(case.model, series(case)[:100], case.params)
    forecast = fit.forecast(6, seed=4, paths=20 * case.n)
    paths, table, centre = forecast.paths, forecast.table, np.ravel(laws(fit, [100]).centre())
    simulated = {
        "mean": paths,
        "variance": (paths - table["mean"].to_numpy()) ** 2,
        "mean_square": (paths - centre) ** 2,
    }
    for name, values in simulated.items():
        assert (abs(values.mean(axis=0) - table[name]) < 4.5 * stats.sem(values)).all(), name
    if case.exact_density:
        losses = paths[:, 0] * (-1 if case.model.kind == "returns" else 1)
        var, shortfall = forecast.value_at_risk(0.05)[1], forecast.expected_shortfall(0.05)[1]
        assert stats.binomtest(int((losses > var).sum()), len(losses), 0.05).pvalue > 1e-4
        assert abs(losses[losses > var].mean() - shortfall) < 4 * stats.sem(losses[losses > var])


@for_cases(lambda case: case.same_as)
def test_nested_models_agree(case):
    data = series(case)[:300]
    for model, params in case.same_as:
        expected = bv.fix(model, data, params).terms()
        assert_allclose(bv.fix(case.model, data, case.params).terms(), expected, atol=10 * case.tolerance, rtol=0)


@cache
def estimate(case, factor=1):
    return bv.mle(case.model, case.rescale(series(case), factor), starts=1)


def standard_values(fit):
    values = fit.flat_draws[0]
    units = fit.model.space.units(values, fit.model.scales(fit.sample))
    return [(value - offset) / factor for value, (factor, offset) in zip(values, units, strict=True)]


@for_cases(fits=True)
def test_the_maximum_is_as_much_above_the_truth_as_chance_allows(case):
    fit = estimate(case)
    assert fit.converged
    ratio = 2 * (fit.loglik - bv.fix(case.model, series(case), case.params).loglik)
    assert ratio > -1e-3
    if case.exact_density:
        assert ratio < stats.chi2.isf(1e-4, len(case.model.space.free))


@for_cases(lambda case: case.has_units, fits=True)
@pytest.mark.parametrize("factor", [100, 1e-4])
def test_units_change_nothing_else(case, factor):
    fit, scaled = estimate(case), estimate(case, factor)
    allowed = max(1e-4, 100 * case.tolerance)
    assert_allclose(standard_values(scaled), standard_values(fit), rtol=allowed, atol=allowed)
    assert_allclose(scaled.residuals(), fit.residuals(), rtol=allowed, atol=allowed)
    ratio = np.ravel(scaled.data.iloc[0] / fit.data.iloc[0])[0] if np.all(fit.data.iloc[0]) else factor
    assert_allclose(scaled.forecast(1).value_at_risk(), ratio * fit.forecast(1).value_at_risk(), rtol=allowed)


@for_cases()
def test_later_data_cannot_change_an_earlier_result(case):
    data = series(case)[:160]
    shocked = pd.concat([data[:120], data[120:] * 3])
    given = [bv.fix(with_start(case), x, case.params) for x in (data, shocked)]
    early = bv.fix(case.model, data[:120], case.params)
    for first, second in (given, (early, early.update(shocked[120:]))):
        # A numerical method may share its grid among dates.
        allowed = {"rtol": 0, "atol": 10 * case.tolerance * (case.tolerance > 1e-9)}
        assert_allclose(first.terms()[:, :120], second.terms()[:, :120], **allowed)
        assert_allclose(first.volatility()[:120], second.volatility()[:120], rtol=1e-13)
        assert_allclose(first.residuals()[:120], second.residuals()[:120], **allowed)
    assert_array_equal(given[0].volatility()[:121], given[1].volatility()[:121])
    assert not np.allclose(given[0].volatility()[122:], given[1].volatility()[122:])
    moved = bv.fix(with_start(case), data[:120], case.params).update(data[120:])
    assert_array_equal(moved.forecast(3, seed=1, paths=50).paths, given[0].forecast(3, seed=1, paths=50).paths)


@for_cases()
def test_history_moves_the_state_and_adds_no_terms(case):
    data = series(case)[:160]
    whole = bv.fix(case.model, data[:60], case.params).update(data[60:])
    split = bv.fix(case.model, data[60:], case.params, history=data[:60])
    assert_allclose(split.terms(), whole.terms()[:, 60:], rtol=0, atol=10 * case.tolerance)
    assert_allclose(split.volatility(), whole.volatility()[60:], rtol=1e-12)


def short_posterior(case, seed):
    with pytest.warns(bv.ConvergenceWarning, match="effective draws"):
        return bv.sample(case.model, series(case)[:300], draws=20, tune=40, chains=2, seed=seed, progress=False)


@for_cases(fits=True)
def test_a_seed_repeats_a_posterior_and_a_file_keeps_it(case, tmp_path):
    fit = short_posterior(case, 1)
    assert_array_equal(fit.draws, short_posterior(case, 1).draws)
    assert not np.array_equal(fit.draws, short_posterior(case, 2).draws)
    assert np.isfinite(fit.summary().loc[case.model.layout.labels, "mean"]).all()
    fit.save(tmp_path / "fit.nc")
    loaded = bv.load(tmp_path / "fit.nc")
    assert (loaded.model, loaded.details, loaded.problems) == (fit.model, fit.details, fit.problems)
    assert loaded.data.equals(fit.data)
    assert_array_equal(loaded.draws, fit.draws)
    assert_array_equal(loaded.forecast(3, seed=1, paths=80).paths, fit.forecast(3, seed=1, paths=80).paths)
    assert fit.replicate(3, seed=1).shape == (3, *fit.data.shape)


@for_cases()
def test_a_seed_repeats_a_simulation(case):
    first, again, other = (case.model.simulate(case.params, 50, seed=seed) for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


@for_cases()
def test_printing_shows_the_equation_and_each_prior(case):
    text = str(case.model)
    assert case.model.equation().splitlines()[0] in text
    assert all(f"  {label} " in text for label in case.model.layout.labels)


def test_models_and_fits_survive_pickling_into_a_spawned_process():
    cases = {type(case.model): case for case in CASES}.values()
    fits = [bv.fix(case.model, series(case)[:50], case.params) for case in cases]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for fit, terms in zip(fits, pool.map(methodcaller("terms"), fits), strict=True):
            assert_array_equal(terms, fit.terms())
        assert list(pool.map(replace, [case.model for case in CASES])) == [case.model for case in CASES]
