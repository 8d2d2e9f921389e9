"""Known parameters are recovered and their intervals cover; and the score on real stocks."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesvol as bv
from bayesvol.inference.chains import Settings, run_nuts
from tests.portfolio.panels import GARCH, QUIET, correlations, one_factor, plain_paths
from tests.shared_data import shared_file

TRUTH = pd.Series({"a": 0.03, "b": 0.94, "nu": 8.0})
PANELS, DATES, BURN_IN = 800, 1000, 200
SHORT_RUN = {"chains": 1, "draws": 400, "tune": 100}
# At one fixed truth even the exact posterior covers b and nu less than 90% of the time, since their posteriors are
# skewed. So the share may be from 85% to 90%, give or take its Monte Carlo error: 81% to 93%.
LOWEST, HIGHEST = stats.binom.ppf([0.0025, 0.9975], PANELS, [0.85, 0.9]) / PANELS


def panels(level):
    return plain_paths(level, np.ones(len(level)), level, *TRUTH, (PANELS, BURN_IN + DATES), np.random.default_rng(1))


def true_scores(values):
    return pd.DataFrame(values).apply(lambda x: bv.fix(bv.GARCH(), x, GARCH).residuals()["residual"]).to_numpy()


def assert_covered(tables):
    means = pd.DataFrame([table["mean"] for table in tables])
    coverage = pd.DataFrame([TRUTH.between(table["lower"], table["upper"]) for table in tables]).mean()
    print(coverage.to_dict())
    assert coverage.between(LOWEST, HIGHEST).all()
    assert (abs(means.mean() - TRUTH) < means.std()).all()


@pytest.mark.slow
def test_the_exact_posterior_covers():
    copula, level, tables = bv.DCC(bv.GARCH()).dependence, one_factor(4), []
    for seed, values in enumerate(panels(level)):
        target = copula.target(true_scores(values)[BURN_IN:], level, False, 1.0)
        found = run_nuts(target, Settings(seed=seed, **SHORT_RUN), **QUIET)
        draws = pd.DataFrame(found.draws[0], columns=target.space.layout.labels)[TRUTH.index]
        tables.append({"mean": draws.mean(), "lower": draws.quantile(0.05), "upper": draws.quantile(0.95)})
    assert_covered(tables)


@pytest.mark.slow
@pytest.mark.timeout(2700)
@pytest.mark.filterwarnings("ignore::bayesvol.errors.BayesvolWarning")
@pytest.mark.parametrize(
    ("likelihood", "n_series", "fit_margin"),
    [
        pytest.param("full", 4, bv.find_map, id="full"),
        pytest.param("composite", 12, bv.find_map, id="composite"),
        pytest.param("composite", 12, partial(bv.sample, seed=1, **SHORT_RUN, **QUIET), id="sampled margins"),
    ],
)
def test_credible_intervals_cover(likelihood, n_series, fit_margin):
    model, level = bv.DCC(bv.GARCH(), likelihood=likelihood), one_factor(n_series)
    tables, in_band = [], []
    for seed, values in enumerate(panels(level)):
        panel = pd.DataFrame(values[BURN_IN:])
        margins = {name: fit_margin(bv.GARCH(), returns) for name, returns in panel.items()}
        fit = bv.sample(model, panel, margins=margins, seed=seed, **SHORT_RUN, **QUIET)
        tables.append(fit.summary(0.9).loc[TRUTH.index])
        true = correlations(true_scores(values[:, :2]), level[:2, :2], TRUTH["a"], TRUTH["b"])[BURN_IN:-1, 0, 1]
        band = fit.correlation(0, 1, 0.9)
        in_band.append(np.mean((band["lower"] < true) & (true < band["upper"])))
    print(likelihood, np.mean(in_band))
    assert_covered(tables)
    assert LOWEST <= np.mean(in_band) <= HIGHEST


@pytest.mark.filterwarnings("ignore::bayesvol.errors.BoundaryWarning")
def test_ten_ftse_stocks_score_as_an_independent_trial_did():
    prices = pd.read_csv(shared_file("ftse100_closes.csv.gz"), index_col=0, parse_dates=True)
    returns = bv.log_returns(prices.iloc[:, :10])
    fit = bv.mle(bv.DCC(bv.GJR(dist="t")), returns["2005":"2014"], progress=False)
    assert fit.update(returns["2015":]).log_score()["2015":].mean() >= -18.04
