import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tsa.stattools import acf, ccf

import bayesvol as bv

SP500 = bv.datasets.sp500()


@pytest.fixture(scope="module")
def facts():
    return bv.stylised_facts(SP500)


def test_correlations_are_those_of_statsmodels(facts):
    e, table = SP500 - SP500.mean(), facts.autocorrelations
    for name, x in {"returns": e, "squares": e**2, "absolute": abs(e)}.items():
        assert_allclose(table[name], acf(x, nlags=50)[1:], atol=1e-12)
    assert_allclose(table["leverage"], ccf(e**2, e, adjusted=False)[1:51], atol=1e-12)
    assert_allclose(facts.moments[["skewness", "kurtosis"]], [stats.skew(e), stats.kurtosis(e) + 3])


def test_tail_counts_of_t_returns_follow_the_t_law_and_not_the_normal():
    found = bv.stylised_facts(np.random.default_rng(1).standard_t(5, 30_000) / 100)
    tails = found.tails.loc[[3, 4, 5]]
    assert abs(found.moments["t_nu"] - 5) < 0.5
    assert (abs(tails["observed"] - tails["t"]) < 4 * np.sqrt(tails["t"])).all()
    assert_allclose(tails.loc[4, "normal"], 30_000 * 2 * 0.000031671, rtol=1e-4)


def test_the_variance_ratio_of_an_autoregression_is_one_plus_its_coefficient():
    returns = bv.GARCH(mean="ar1").simulate({"mu": 0, "ar": 0.2, "omega": 1, "alpha": 0, "beta": 0}, 20_000, seed=2)
    row = bv.stylised_facts(returns, horizons=[2]).variance_ratios.loc[2]
    assert abs(row["ratio"] - 1.2) < 4 / 20_000**0.5
    assert row["p_value"] < 1e-6


def test_units_change_only_the_location_and_the_scale(facts):
    scaled = bv.stylised_facts(SP500 / 1e4)
    for name in ("tails", "autocorrelations", "variance_ratios"):
        assert_allclose(getattr(scaled, name), getattr(facts, name), rtol=1e-3)


def test_it_prints_and_plots(facts):
    assert "Variance ratios" in repr(facts)
    assert facts._repr_html_().count("<table") == 4
    panels = bv.plot.stylised_facts(facts, Figure().subplots(2, 3))
    heights = [segment[1, 1] for segment in panels[4].collections[1].get_segments()]
    assert_allclose(heights, facts.autocorrelations["squares"])


@pytest.mark.parametrize(
    ("returns", "options", "message"),
    [
        (SP500[:30], {}, "too short"),
        (np.ones(100), {}, "constant"),
        (SP500.where(SP500 > 0, 0), {}, "are equal"),
        (SP500.shift(), {}, "missing"),
        (SP500, {"lags": 0}, "lags"),
        (SP500, {"horizons": [1]}, "horizon"),
        (SP500[:100], {"horizons": [60]}, "at most 50"),
    ],
)
def test_bad_input_is_refused(returns, options, message):
    with pytest.raises(bv.InputError, match=message):
        bv.stylised_facts(returns, **options)
