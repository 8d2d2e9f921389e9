"""Labels that are dates in text are dates, in every call."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayesvol as bv
from bayesvol.data.series import Sample
from bayesvol.studies.panel_data import as_panel

pytestmark = pytest.mark.filterwarnings("error::bayesvol.DataWarning")

RETURNS = bv.datasets.sp500()["2013":]
PRICES = 100 * np.exp(RETURNS.cumsum() / 100)
PARAMS = {"mu": 0.05, "omega": 0.04, "alpha": 0.15, "beta": 0.8}
US = "%m/%d/%Y"


def as_text(data, pattern=US):
    return data.set_axis(data.index.strftime(pattern))


def assert_same(found, expected):
    assert found.index.tolist() == expected.index.tolist()
    np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize("pattern", [US, "%d/%m/%Y", "%d.%m.%y", "%b %d, %Y", "%d-%b-%y", "%Y%m%d", "%F", "%Y/%m/%d"])
def test_prices_in_any_order_give_the_right_returns(pattern):
    text = as_text(PRICES[:300], pattern)
    for prices in (text, text[::-1], text.sort_index()):
        assert_same(bv.log_returns(prices), RETURNS[1:300])
    assert_same(bv.simple_returns(text[::-1].to_frame()).iloc[:, 0], bv.simple_returns(PRICES[:300]))


def test_a_newest_first_download_gives_the_clean_value_at_risk():
    fit = bv.mle(bv.GARCH(), bv.log_returns(as_text(PRICES)[::-1]))
    clean = bv.mle(bv.GARCH(), RETURNS[1:])
    assert fit.forecast(1).value_at_risk(0.01).iloc[0] == pytest.approx(clean.forecast(1).value_at_risk(0.01).iloc[0])


def test_other_labels_that_are_dates():
    prices = PRICES[:40]
    for labels in (prices.index.date, pd.CategoricalIndex(prices.index.strftime(US))):
        assert_same(bv.log_returns(prices.set_axis(labels)[::-1]), RETURNS[1:40])
    numbered = prices.set_axis(prices.index.strftime("%Y%m%d").astype(int))
    np.testing.assert_allclose(bv.log_returns(numbered[::-1]), RETURNS[1:40])
    zoned = PRICES[:100].tz_localize("America/New_York")  # two offsets, as yfinance saves them
    assert_same(bv.log_returns(zoned.set_axis(zoned.index.astype(str))), RETURNS[1:100])


def test_labels_that_are_no_dates_stay():
    for labels in (["b", "a", "c"], ["10002", "10001", "10003"], ["09:30", "09:31", "09:32"], [2, 1, 0]):
        assert bv.log_returns(pd.Series([1, 2, 3], labels)).index.tolist() == labels[1:]
    for labels in (["Mar-20", "Feb-20", "Jan-20"], ["1399/01/29", "1399/01/30", "1399/01/31"]):
        with pytest.warns(bv.DataWarning, match="cannot be read as dates"):
            bv.log_returns(pd.Series([1, 2, 3], labels))


def test_faulty_labels_are_named():
    for label, message in (("Total", "'Total' at position 5"), ("02/30/2013", "'02/30/2013' on position 5")):
        prices = as_text(PRICES[:40])
        with pytest.raises(bv.InputError, match=message):
            bv.log_returns(prices.rename({prices.index[5]: label}))


def test_day_and_month_are_not_guessed():
    prices = as_text(PRICES[:6])
    with pytest.raises(bv.InputError, match=r"'01/09/2013' .* the day or the month first"):
        bv.log_returns(prices[::-1])
    with pytest.warns(bv.DataWarning, match="oldest first either way"):
        assert bv.log_returns(prices).index.tolist() == prices.index[1:].tolist()


def test_fits_histories_and_updates():
    text = as_text(RETURNS)
    # Neither the three days of history nor the two new ones tell day from month by themselves.
    join = RETURNS.index.get_loc("2018-03-05")
    fit = bv.fix(bv.GARCH(), text[3:join], PARAMS, history=text[:3]).update(text[join : join + 2])
    assert_same(fit.sample.history, RETURNS[:3])
    assert_same(fit.sample.data, RETURNS[3 : join + 2])
    with pytest.raises(bv.InputError, match=r"not sorted.*iloc\[::-1\]"):
        bv.fix(bv.GARCH(), text[::-1], PARAMS)
    with pytest.raises(bv.InputError, match="not sorted"):
        fit.update(text[join + 2 :][::-1])
    with pytest.raises(bv.InputError, match="overlap"):
        bv.fix(bv.GARCH(), text[:100], PARAMS, history=text[100:200])
    with pytest.raises(bv.InputError, match="the day or the month first"):
        fit.update(text["10/11/2018":"10/12/2018"])


def test_a_fit_that_was_saved_with_text_labels_can_be_updated(tmp_path):
    text = as_text(RETURNS)
    replace(bv.fix(bv.GARCH(), RETURNS[:100], PARAMS), sample=Sample(text[:100], None, 100)).save(tmp_path / "old.nc")
    for new in (text[100:103], RETURNS[100:103]):
        assert_same(bv.load(tmp_path / "old.nc").update(new).sample.data, RETURNS[:103])


def test_panels():
    wide = as_text(pd.DataFrame({"a": RETURNS[:300], "b": -RETURNS[:300]})).rename_axis("when")
    long = wide.reset_index().melt("when", var_name="ticker")[::-1]
    for panel in (wide, wide.reset_index(), long, long.set_index(["when", "ticker"]), long.set_index("when")):
        assert_same(Sample.of(as_panel(panel)["a"]).data, RETURNS[:300])
    with pytest.raises(bv.InputError, match="the day or the month first"):
        as_panel(wide[:5].reset_index().melt("when"))


def test_proxies_meet_the_dates_of_the_data():
    proxy = bv.datasets.sp500_variance()
    dated, text = (
        bv.backtest(bv.NoVaS(), RETURNS[-300:], first=-5, proxy=x, progress=False) for x in (proxy, as_text(proxy))
    )
    assert repr(text) == repr(dated)


def test_realized_and_range_variances():
    high = 1.01 * PRICES[:300] + RETURNS[:300] / 10
    low = PRICES[:300]
    expected = bv.range_variance(high, low)
    assert_same(bv.range_variance(as_text(high)[::-1], as_text(low)[::-1]), expected)
    assert_same(bv.range_variance(high.to_frame("SPY"), low.to_frame("SPY")), expected)
    with pytest.raises(bv.InputError, match="high prices have 2 columns"):
        bv.range_variance(pd.concat([high, high], axis=1), low)
    hourly = PRICES[:72].set_axis(pd.date_range("2021-01-13", periods=72, freq="h"))
    assert_same(bv.realized_variance(as_text(hourly, US + " %I:%M %p")[::-1].to_frame()), bv.realized_variance(hourly))
