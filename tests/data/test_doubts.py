"""Faults in returns and variances get a warning, and real markets get none."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import bayesvol as bv
from bayesvol.data.doubts import check_returns
from bayesvol.data.jumps import find_jumps
from bayesvol.data.series import Sample
from bayesvol.errors import collected_warnings
from bayesvol.models.variance.positive import check_variances
from tests.shared_data import shared_file

pytestmark = pytest.mark.filterwarnings("error::bayesvol.DataWarning")

SP500 = bv.datasets.sp500()
RETURNS = SP500["2013":]
PRICES = 100 * np.exp(RETURNS.cumsum() / 100)
VARIANCES = bv.datasets.sp500_variance()
PARAMS = {"mu": 0.05, "omega": 0.04, "alpha": 0.15, "beta": 0.8}


def doubts(data, new=None, history=None, check=check_returns):
    sample = Sample.of(data, history)
    with collected_warnings() as found:
        if new is None:
            check(sample)
        else:
            check(sample.extend(new), 0, sample.n_rows)
    return " ".join(found)


def scaled(rows, factor):
    prices = PRICES.copy()
    prices.iloc[rows] *= factor
    return prices


@pytest.mark.parametrize("to_returns", [bv.log_returns, bv.simple_returns])
@pytest.mark.parametrize("unit", [1, 0.01])
@pytest.mark.parametrize(
    ("rows", "factor", "cause"),
    [
        (700, 100, "undone at 2015-10-14: the likely cause is a bad price"),
        (700, 0.1, "a bad price"),
        (700, 1.3, "a bad price"),
        (slice(700, 703), 0.01, "undone at 2015-10-16"),
        (slice(700, None), 1 / 2, "2-for-1 split"),
        (slice(700, None), 1 / 7, "7-for-1 split"),
        (slice(700, None), 10, "1-for-10 reverse split"),
        (slice(700, None), 0.01, "unit of the price by a factor of 100"),
        (slice(700, None), 13, "a bad value"),
    ],
)
def test_bad_prices_and_splits(to_returns, unit, rows, factor, cause):
    found = doubts(unit * to_returns(scaled(rows, factor)))
    assert " at 2015-10-13 " in found
    assert cause in found
    assert found.count("likely cause") == 1


@pytest.mark.parametrize("model", [bv.GARCH(), bv.EGARCH(dist="t"), bv.RTGARCH(), bv.LatentGARG()], ids=str)
def test_every_model_of_returns_warns(model):
    with pytest.warns(bv.DataWarning, match="2015-10-13 .* 2-for-1 split"):
        model.prepare(bv.log_returns(scaled(slice(700, None), 0.5)))
    with pytest.warns(bv.DataWarning) as caught:
        model.prepare(RETURNS.mask(np.isin(np.arange(len(RETURNS)) % 5, (0, 2)), 0))
    assert all("40% of the returns are exactly zero" in str(x.message) for x in caught)


def test_faults_at_the_ends_close_together_and_in_updates():
    assert "2013-01-03" in doubts(bv.log_returns(scaled(0, 100)))
    assert "2018-12-31" in doubts(bv.log_returns(scaled(-1, 100)))
    assert doubts(bv.log_returns(scaled([700, 703, 900, 1000, 1100], 10))).count("a bad price") == 3
    returns = bv.log_returns(scaled(slice(700, None), 0.5))
    fit = bv.fix(bv.GARCH(), returns[:699], PARAMS)
    for count in (1, 3, 100):
        with pytest.warns(bv.DataWarning, match="2015-10-13 .* 2-for-1 split") as caught:
            moved = fit.update(returns[699 : 699 + count])
        assert len(caught) == 1
    moved.update(returns[799:])  # an old fault is not reported again


def test_crashes_are_no_faults():
    wti = bv.log_returns(bv.read_series(Path(find_spec("arch").origin).parent / "data/wti/wti.csv.gz"))
    assert wti["1991-01-17"] < -40
    assert not doubts(wti)
    assert not doubts(wti[:"1991-01-16"], wti["1991-01-17":"1991-01-17"])
    assert not doubts(SP500) + doubts(bv.datasets.nasdaq() / 100)
    october_1987 = [-3.0, -2.4, -5.3, -22.9, 5.2, 8.7, -4.0, 0.0, -8.6, 2.4]
    calm = SP500["2017"].to_numpy()
    assert not doubts(np.r_[calm, october_1987, calm])
    assert not doubts(calm, october_1987)


def test_real_stocks():
    panel = bv.log_returns(bv.read_panel(shared_file("ftse100_closes.csv.gz")))
    flagged = {name for name, returns in panel.items() if find_jumps(returns.dropna().to_numpy())}
    # Each has a spike that is undone the next day, a frozen price or a payout. NWG.L and AHT.L really lost two thirds.
    assert flagged == {"BDEV.L", "BKG.L", "III.L", "JMAT.L", "NG.L", "SMIN.L", "SVT.L"}
    assert not doubts(bv.read_series(shared_file("nikkei_laurent.csv")))  # with October 1987


@pytest.mark.parametrize("nu", [3, 5])
def test_heavy_tails_are_seldom_flagged(nu):
    shocks = np.random.default_rng(nu).standard_t(nu, (2000, 100)) * np.sqrt((nu - 2) / nu)
    variance = np.full(100, 4.0)
    for row in shocks:
        row *= np.sqrt(variance)
        variance = 0.1 + 0.09 * row**2 + 0.89 * variance
    assert sum(bool(doubts(returns)) for returns in shocks.T) <= 2


@pytest.mark.parametrize("count", [3, 10, 250])
def test_updates_in_other_units(count):
    old = RETURNS[:-250]
    new = RETURNS[-250:][:count]
    with pytest.warns(bv.DataWarning, match="new values, from 2018-01-03, .* Check their units"):
        bv.fix(bv.GARCH(), old, PARAMS).update(new / 100)
    assert "Check their units" in doubts(old / 100, new)
    assert not doubts(old, new)
    for factor in (1e4, 1e-4):
        variances = factor * VARIANCES[-250:][: count // 3]
        assert "10,000 times" in doubts(VARIANCES[:-250], variances, check=check_variances)


def test_single_values_in_other_units_add_up():
    fit = bv.fix(bv.GARCH(), RETURNS[:-3].to_numpy(), PARAMS)
    first, second, third = RETURNS[-3:] / 100
    with pytest.warns(bv.DataWarning, match="Check their units"):
        fit.update(first).update(second).update(third)
    assert "units" in doubts(RETURNS[:-1] / 100, RETURNS[-1:])


def test_history_in_other_units():
    for factor in (100, 0.01):
        assert "values of history are about" in doubts(RETURNS[500:], history=factor * RETURNS[:500])
        assert "values of history" in doubts(VARIANCES[500:], None, factor**2 * VARIANCES[:500], check_variances)
    assert not doubts(RETURNS[500:], history=RETURNS[:500])
    assert "those of history look like prices" in doubts(RETURNS[500:], history=PRICES[:500])


@pytest.mark.parametrize(("data", "check"), [(SP500, check_returns), (VARIANCES, check_variances)])
def test_a_crisis_after_a_calm_year_is_in_the_same_units(data, check):
    for count in (1, 5, 20, 60):
        assert not doubts(data["2006"], data["2008-09-15":][:count], check=check)
        assert not doubts(data["2008"], data["2017":][:count], check=check)
        assert not doubts(data[:"2018-02-01"], data["2018-02-02":][:count], check=check)


def test_days_without_trading():
    filled = bv.log_returns(PRICES.asfreq("D").ffill())
    assert "31% of the returns are exactly zero, on nearly every Saturday and Sunday" in doubts(filled)
    assert "once a mean is taken off" in doubts(filled - filled.mean())
    assert "new returns are exactly zero" in doubts(RETURNS[:"2018-11"], filled["2018-12":])
    assert not doubts(bv.log_returns(PRICES.asfreq("B").ffill()))  # holidays alone are 4%
    assert not doubts(RETURNS.round(1))
    assert "Saturday and Sunday" in doubts(VARIANCES.asfreq("D").ffill(), check=check_variances)
    assert "10 returns in a row" in doubts(np.r_[RETURNS, np.zeros(9)], [0.0])


@pytest.mark.parametrize(
    "values",
    [
        PRICES.mask(PRICES.index == "2015-10-13", -37.0),
        np.log(PRICES),
        np.log(PRICES / 1000),
        np.log(PRICES / 130),
        RETURNS.cumsum(),
        1 + RETURNS / 100,
    ],
)
def test_levels_look_like_prices(values):
    assert "look like prices" in doubts(values)


def test_prices_in_an_update_and_returns_that_only_drift():
    assert "look like prices" in doubts(RETURNS[:-8], np.log(PRICES[-8:]))
    assert not doubts(RETURNS + 1)
    assert not doubts(RETURNS.rolling(2).sum().dropna())
