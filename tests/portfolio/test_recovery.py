"""Known parameters are recovered and their intervals cover; and the score on real stocks."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesvol as bv
from tests.portfolio.panels import GARCH, QUIET, correlations, one_factor, plain_paths
from tests.shared_data import shared_file

TRUTH = pd.Series({"a": 0.03, "b": 0.94, "nu": 8.0})
PANELS, DATES, BURN_IN = 100, 1000, 200
SHORT_RUN = {"chains": 1, "draws": 400, "tune": 100, **QUIET}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesvol.errors.BayesvolWarning")
@pytest.mark.parametrize(
    ("likelihood", "n_series", "fit_margin"),
    [
        pytest.param("full", 4, bv.find_map, id="full"),
        pytest.param("composite", 12, partial(bv.fix, params=GARCH), id="composite, known margins"),
        pytest.param("composite", 12, bv.find_map, id="composite"),
        pytest.param("composite", 12, partial(bv.sample, seed=1, **SHORT_RUN), id="composite, sampled margins"),
    ],
)
def test_credible_intervals_cover(likelihood, n_series, fit_margin):
    model, level = bv.DCC(bv.GARCH(), likelihood=likelihood), one_factor(n_series)
    shape = (PANELS, BURN_IN + DATES)
    panels = plain_paths(level, np.ones(n_series), level, *TRUTH, shape, np.random.default_rng(1))
    means, covered, in_band = [], [], []
    for seed, values in enumerate(panels):
        panel = pd.DataFrame(values[BURN_IN:])
        margins = {name: fit_margin(bv.GARCH(), returns) for name, returns in panel.items()}
        fit = bv.sample(model, panel, margins=margins, seed=seed, **SHORT_RUN)
        table = fit.summary(0.9).loc[TRUTH.index]
        means.append(table["mean"])
        covered.append(TRUTH.between(table["lower"], table["upper"]))
        z = pd.DataFrame(values[:, :2]).apply(lambda x: bv.fix(bv.GARCH(), x, GARCH).residuals()["residual"])
        true = correlations(z.to_numpy(), level[:2, :2], TRUTH["a"], TRUTH["b"])[BURN_IN:-1, 0, 1]
        band = fit.correlation(0, 1, 0.9)
        in_band.append(np.mean((band["lower"] < true) & (true < band["upper"])))
    means, coverage = pd.DataFrame(means), pd.DataFrame(covered).mean()
    print(likelihood, coverage.to_dict(), np.mean(in_band))
    low, high = np.array(stats.binom.interval(0.995, PANELS, 0.9)) / PANELS
    assert coverage.between(low, high).all()
    assert low <= np.mean(in_band) <= high
    assert (abs(means.mean() - TRUTH) < means.std()).all()


@pytest.mark.filterwarnings("ignore::bayesvol.errors.BoundaryWarning")
def test_ten_ftse_stocks_score_as_an_independent_trial_did():
    prices = pd.read_csv(shared_file("ftse100_closes.csv.gz"), index_col=0, parse_dates=True)
    returns = bv.log_returns(prices.iloc[:, :10])
    fit = bv.mle(bv.DCC(bv.GJR(dist="t")), returns["2005":"2014"], progress=False)
    assert fit.update(returns["2015":]).log_score()["2015":].mean() >= -18.04
