"""A portfolio's forecasts, against closed forms and a plain simulation."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bayesvol as bv
from tests.portfolio.panels import DEPENDENCE, GARCH, MATRIX, MODEL, PARAMS, garch_variances, plain_paths

WEIGHTS = {"A": 0.7, "B": -0.3, "C": 0.6}
W = np.array(list(WEIGHTS.values()))


@pytest.fixture(scope="module")
def normal(panel):
    """A forecast of simple returns that are jointly normal, with their covariance."""
    params = {name: x for name, x in PARAMS.items() if name != "nu"}
    fit = bv.fix(bv.DCC(bv.GARCH(), "normal", returns="simple"), panel, params)
    spreads = np.sqrt([garch_variances(x, **GARCH)[-1] for _, x in panel.items()])
    return fit.forecast(seed=1, paths=200_000), fit.correlation_matrix().to_numpy() * np.outer(spreads, spreads)


def test_normal_risk_and_contributions_have_their_closed_forms(normal):
    forecast, covariance = normal
    np.testing.assert_allclose(forecast.covariance(), covariance, rtol=1e-4)
    book, slopes = forecast.portfolio(WEIGHTS), W * (covariance @ W) / np.sqrt(W @ covariance @ W)
    z = stats.norm.isf(0.01)
    risk, parts = book.risk(0.01).loc[1], book.contributions(0.01)
    for name, error, size in [
        ("value_at_risk", "var_error", z),
        ("expected_shortfall", "es_error", 100 * stats.norm.pdf(z)),
    ]:
        expected = size * slopes - GARCH["mu"] * W
        assert abs(risk[name] - expected.sum()) < 4 * risk[error]
        # A part is a mean over 2000 paths or more, of a loss with a standard deviation below 1.
        np.testing.assert_allclose(parts[name], expected, atol=4 / np.sqrt(2000))


def test_a_normal_scenario_is_the_regression(normal):
    forecast, covariance = normal
    slopes = covariance[1] / covariance[1, 1]
    spread = np.sqrt(W @ (covariance - np.outer(slopes, covariance[1])) @ W)
    expected = -W * (GARCH["mu"] + slopes * (-3 - GARCH["mu"]))
    table, error = forecast.portfolio(WEIGHTS).scenario("B", 3), spread / np.sqrt(20_000)
    np.testing.assert_allclose(table["expected_loss"], [*expected, expected.sum()], atol=4 * error)
    ends = stats.norm.interval(0.95, expected.sum(), spread)
    np.testing.assert_allclose(table.loc["portfolio", ["lower", "upper"]], ends, atol=4 * 2.7 * error)


def test_a_t_scenario_is_what_the_paths_with_that_fall_do(known):
    forecast = known.forecast(seed=2, paths=1_000_000)
    simple = 100 * np.expm1(forecast.paths[:, 0] / 100)
    losses = -simple[abs(simple[:, 0] + 2) < 0.05, 1]
    row = forecast.portfolio({"B": 1}).scenario("A", 2).loc["portfolio"]
    error = losses.std() * np.sqrt(1 / len(losses) + 1 / 20_000)
    assert abs(row["expected_loss"] - losses.mean()) < 4 * error
    np.testing.assert_allclose(row[["lower", "upper"]], np.quantile(losses, [0.025, 0.975]), atol=4 * 3 * error)


def test_later_steps_are_those_of_a_plain_simulation(panel):
    # Correlations that move fast, so that an error in their paths would show.
    moving = DEPENDENCE | {"a": 0.25, "b": 0.7}
    fit, level = bv.fix(MODEL, panel, PARAMS | moving), MATRIX.to_numpy()
    q = level
    for z in fit.scores.to_numpy():
        q = 0.05 * level + 0.25 * np.outer(z, z) + 0.7 * q
    variances = np.array([garch_variances(x, **GARCH)[-1] for _, x in panel.items()])
    plain = plain_paths(q, variances, level, *moving.values(), (40_000, 6), np.random.default_rng(1))
    forecast = fit.forecast(6, seed=1, paths=40_000)
    risk, losses = forecast.portfolio(WEIGHTS).risk(0.05), -100 * np.expm1(plain.cumsum(axis=1) / 100) @ W
    assert (abs(risk["value_at_risk"] - np.quantile(losses, 0.95, axis=0)) < 4 * 2**0.5 * risk["var_error"]).all()
    # One step's product predicts the next one's only through the path's own Q.
    ours, theirs = (np.sign(x[:, 4:, :2] - GARCH["mu"]).prod(axis=(1, 2)) for x in (forecast.paths, plain))
    assert abs(ours.mean() - theirs.mean()) < 4 * np.sqrt(2 / 40_000) < theirs.mean() / 2


@pytest.mark.parametrize("which", ["point", "posterior"])
def test_a_portfolio_of_one_asset_has_its_margins_risk(which, request):
    fit = request.getfixturevalue(which)
    own = fit.margins["B"].forecast(3, seed=2, paths=40_000)
    forecast = fit.forecast(3, seed=1, paths=40_000)
    book, expected = forecast.portfolio({"B": 1}), own.risk(0.01)
    risk, simple = book.risk(0.01), -100 * np.expm1(-expected["value_at_risk"] / 100)
    assert risk.loc[1, "value_at_risk"] == pytest.approx(simple[1], rel=1e-9)
    error = np.hypot(risk["var_error"], expected["var_error"])
    assert (abs(risk["value_at_risk"] - simple) < 4 * error).loc[2:].all()
    assert np.mean(book.paths[:, 0] < -simple[1]) == pytest.approx(0.01, abs=4 * np.sqrt(0.01 / 40_000))
    short = forecast.portfolio({"B": -1}).value_at_risk(0.01)[1]
    assert short == pytest.approx(100 * np.expm1(fit.margins["B"].predictive().ppf(0.99) / 100), rel=1e-6)


@pytest.mark.parametrize("weights", [None, WEIGHTS, {"C": 5e6}, {"A": 1e6, "B": -1e6}])
def test_contributions_add_up(known, weights):
    book = known.forecast(3, seed=1, paths=20_000).portfolio(weights)
    assert isinstance(book, bv.Forecast)
    for step in (1, 3):
        totals = book.contributions(0.025, step).sum()
        for name in ("value_at_risk", "expected_shortfall"):
            assert totals[name] == pytest.approx(book.risk(0.025).loc[step, name], rel=1e-9)
        assert totals[["var_share", "es_share"]].tolist() == pytest.approx([1, 1])


def test_money_and_decimals_change_only_the_units(panel, known):
    def var(fit, weights, **options):
        return fit.forecast(2, seed=1, paths=5000).portfolio(weights, **options).value_at_risk()

    percent = var(known, W)
    np.testing.assert_allclose(var(known, 1e6 * W), 1e4 * percent)
    np.testing.assert_allclose(var(known, W, money=True), percent / 100)
    margins = GARCH | {"mu": GARCH["mu"] / 100, "omega": GARCH["omega"] / 1e4}
    decimal = bv.fix(MODEL, panel / 100, PARAMS | {"margins": margins})
    assert (known.units, decimal.units) == ("percent", "decimal")
    np.testing.assert_allclose(var(decimal, W), percent / 100, rtol=1e-6)


def test_the_covariance_is_that_of_the_paths_under_heavy_tails(panel):
    params = PARAMS | {"margins": GARCH | {"nu": 6, "skew": -0.3}}
    forecast = bv.fix(bv.DCC(bv.GARCH(dist="skewt")), panel, params).forecast(seed=1, paths=400_000)
    e = forecast.paths[:, 0] - GARCH["mu"]
    products = e[:, :, None] * e[:, None, :]
    assert (abs(forecast.covariance() - products.mean(axis=0)) < 4 * products.std(axis=0) / len(e) ** 0.5).all().all()


@pytest.mark.parametrize("long_only", [False, True])
def test_minimum_variance_is_an_optimisers(panel, long_only):
    matrix = [[1, 0.9, 0.2], [0.9, 1, 0.2], [0.2, 0.2, 1]]
    margins = {name: GARCH | {"omega": omega} for name, omega in zip("ABC", (0.05, 0.5, 0.1), strict=True)}
    fit = bv.fix(MODEL, panel, PARAMS | {"a": 0.001, "correlation": matrix, "margins": margins})
    forecast = fit.forecast(seed=1)
    covariance, whole = forecast.covariance().to_numpy(), optimize.LinearConstraint(np.ones(3), 1, 1)
    bounds = [(0 if long_only else None, None)] * 3
    best = optimize.minimize(lambda w: w @ covariance @ w, np.ones(3) / 3, bounds=bounds, constraints=whole, tol=1e-12)
    weights = forecast.minimum_variance(long_only)
    np.testing.assert_allclose(weights, best.x, atol=1e-5)
    assert (weights["B"] < 0) != long_only
    later = fit.update(pd.DataFrame(9.0, [panel.index[-1] + pd.offsets.BDay()], panel.columns))
    np.testing.assert_allclose(later.minimum_variance(long_only).iloc[-1], weights, atol=1e-6)


@pytest.mark.parametrize("which", ["point", "posterior"])
def test_a_dates_risk_is_the_forecast_from_the_date_before(which, request):
    fit = request.getfixturevalue(which)
    expected = fit.forecast(seed=1).portfolio(WEIGHTS).risk(0.01).loc[1]
    new = pd.DataFrame([[-5.0, 1.0, -2.0]], [fit.dates[-1] + pd.offsets.BDay()], fit.series)
    row = fit.update(new).risk(WEIGHTS, last=1, paths=100_000).iloc[0]
    assert abs(row["value_at_risk"] - expected["value_at_risk"]) < 4 * 2**0.5 * expected["var_error"]
    assert abs(row["expected_shortfall"] - expected["expected_shortfall"]) < 4 * 2**0.5 * expected["es_error"]
    assert row["loss"] == pytest.approx(-100 * np.expm1(new.iloc[0] / 100) @ W)


def test_the_true_model_has_uniform_probability_transforms(known):
    table = known.risk(WEIGHTS, 0.05, paths=1000)
    assert stats.kstest(table["pit"], "uniform").pvalue > 0.01
    assert bv.kupiec_test(table["loss"] > table["value_at_risk"], 0.05).p_value > 0.01


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ({"A": 0.5, "D": 0.5}, "Unknown series in the weights 'D'"),
        ({"A": np.nan}, "weight of 'A' must be a finite number"),
        ({"A": "60%"}, "weight of 'A' must be a finite number"),
        ({"A": 0}, "holds nothing"),
        ([0.5, 0.5], "a list of 3 numbers"),
        (pd.Series([1, 2], ["A", "A"]), "name 'A' twice"),
    ],
)
def test_bad_weights_are_refused(known, weights, message):
    with pytest.raises(bv.InputError, match=message):
        known.forecast().portfolio(weights)


def test_impossible_requests_are_refused(known):
    book = known.forecast(2, seed=1, paths=1000).portfolio()
    for call, message in [
        (lambda: book.scenario("D", 1), "Unknown series 'D'"),
        (lambda: book.scenario("A", 100), "below 100"),
        (lambda: book.scenario("A", 50), "all but rules out"),
        (lambda: book.contributions(0.05, 3), "at most the horizon"),
        (lambda: book.risk(0.0001), "paths"),
        (lambda: known.correlation("A", "A"), "Name two series"),
        (lambda: known.correlation_matrix("1999-01-01"), "not one date"),
    ]:
        with pytest.raises(bv.InputError, match=message):
            call()
