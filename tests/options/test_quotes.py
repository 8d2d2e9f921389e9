import numpy as np
import pandas as pd
import pytest

from bayesvol.data.datasets import sp500
from bayesvol.errors import DataWarning, InputError
from bayesvol.options.black_scholes import black_scholes
from bayesvol.options.calendar import trading_days
from bayesvol.options.quotes import prepare_quotes
from tests.shared_data import shared_file

RATE, DIVIDEND = 0.03, 0.01
EXPIRIES = {"2019-05-10": 7, "2019-06-21": 36, "2019-09-20": 99, "2019-12-20": 163}
STRIKES = np.arange(85.0, 116, 2.5)


def smile(strike):
    return 0.25 - 0.2 * np.log(strike / 100)


@pytest.fixture
def table():
    chains = []
    for expiry, days in EXPIRIES.items():
        for kind in ("call", "put"):
            terms = {"spot": 100, "strike": STRIKES, "days": days, "rate": RATE, "dividend": DIVIDEND}
            mid = black_scholes(smile(STRIKES), kind=kind, **terms)
            chain = {
                "expiry": expiry,
                "type": kind[0],
                "strike": STRIKES,
                "bid": mid * 0.995,
                "ask": mid * 1.005,
            }
            chains.append(pd.DataFrame({"quote_date": "2019-05-01", **chain}))
    return pd.concat(chains, ignore_index=True)


def row_of(table, expiry, kind, strike):
    return table.index[(table.expiry == expiry) & (table.type == kind) & (table.strike == strike)][0]


def test_parity_gives_the_carry_and_the_smile(table):
    quotes = prepare_quotes(table)
    kept = quotes.table
    assert sorted(set(kept.days)) == [36, 99]
    np.testing.assert_allclose(kept.forward, 100 * np.exp((RATE - DIVIDEND) * kept.days / 252), rtol=1e-10)
    np.testing.assert_allclose(kept.discount, np.exp(-RATE * kept.days / 252), rtol=1e-10)
    np.testing.assert_allclose(kept.implied_vol, smile(kept.strike), rtol=1e-8)
    assert ((kept.type == "call") == (kept.strike > kept.forward)).all()
    assert quotes.dropped[quotes.dropped > 0].to_dict() == {"maturity": 52, "in the money": 26}


def test_the_most_liquid_strikes_are_kept(table):
    volume = table.strike.map({85.0: 9, 112.5: 5})  # the others have no trades
    quotes, whole = prepare_quotes(table.assign(volume=volume), most_liquid=3), prepare_quotes(table)
    assert quotes.table.groupby("days").strike.agg(sorted).tolist() == [[85, 100, 112.5]] * 2
    assert quotes.dropped["less liquid"] == len(whole) - 6
    pd.testing.assert_frame_equal(quotes.table.drop(columns="volume"), whole.table.loc[quotes.table.index])


@pytest.mark.parametrize(
    ("columns", "count", "message"),
    [({}, 6, "volume"), ({"volume": 0}, 6, "any volume"), ({"volume": -1}, 6, "zero or more"), ({}, 0, "most_liquid")],
)
def test_the_filter_of_liquidity_needs_volumes(table, columns, count, message):
    with pytest.raises(InputError, match=message):
        prepare_quotes(table.assign(**columns), most_liquid=count)


def test_one_stale_quote_does_not_move_the_forward(table):
    clean = prepare_quotes(table).table
    table.loc[row_of(table, "2019-06-21", "c", 90), ["bid", "ask"]] += 3
    np.testing.assert_allclose(prepare_quotes(table).table.forward, clean.forward, rtol=1e-10)


@pytest.mark.parametrize(
    ("kind", "strike", "times", "reason"),
    [
        ("c", 110, 3.0, "vertical spread"),
        ("p", 90, 0.1, "vertical spread"),
        ("c", 105, 1.12, "butterfly"),
        ("c", 110, 0.0, "no bid"),
        ("c", 110, np.nan, "missing value"),
        ("p", 90, 500, "upper bound"),
    ],
)
def test_each_filter_drops_the_planted_quote_alone(table, kind, strike, times, reason):
    clean, row = prepare_quotes(table), row_of(table, "2019-06-21", kind, strike)
    table.loc[row, ["bid", "ask"]] *= times
    quotes = prepare_quotes(table)
    assert set(clean.table.index) - set(quotes.table.index) == {row}
    assert quotes.dropped[reason] == 1
    assert len(quotes) + quotes.dropped.sum() == len(table)


def test_a_near_expiry_dearer_than_a_far_one_is_dropped(table):
    swapped = table.replace({"expiry": {"2019-06-21": "2019-09-20", "2019-09-20": "2019-06-21"}})
    assert prepare_quotes(swapped).dropped["calendar spread"] >= len(STRIKES) - 1


def test_crossed_quotes_are_named(table):
    table.loc[33, "bid"] = 99
    with pytest.warns(DataWarning, match=r"row 33 \(the 102.5 call .* bid is above the ask"):
        assert prepare_quotes(table).dropped["crossed"] == 1


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("expiry", "2019-04-01", "in the past.* row 5 "),
        ("expiry", "soon", "row 5 .* expiry is 'soon'"),
        ("type", "x", "row 5 .* C, P, call or put"),
        ("bid", -1.0, "row 5 .* zero or more"),
    ],
)
def test_bad_cells_are_named(table, column, value, message):
    table.loc[5, column] = value
    with pytest.raises(InputError, match=message):
        prepare_quotes(table)


def test_tables_that_cannot_be_used(table):
    with pytest.raises(InputError, match="no column 'ask'"):
        prepare_quotes(table.drop(columns="ask"))
    with pytest.raises(InputError, match=r"No quote is left.*no forward 26"):
        prepare_quotes(table[table.type == "c"])


def test_given_forwards_need_no_puts(table):
    calls = table[(table.type == "c") & (table.expiry == "2019-06-21")]
    calls = calls.assign(forward=100 * np.exp(0.02 * 36 / 252), discount=np.exp(-RATE * 36 / 252))
    kept = prepare_quotes(calls).table
    np.testing.assert_allclose(kept.implied_vol, smile(kept.strike), rtol=1e-8)


def test_trading_days_are_those_of_the_exchange():
    dates = sp500().index.to_series()["2013":"2018-11"]
    assert (trading_days(dates.iloc[:-40], dates.iloc[40:]) == 40).all()


def test_the_real_file():
    path = shared_file("spx_options.csv")
    quotes, source = prepare_quotes(path), pd.read_csv(path)
    kept = quotes.table
    assert len(quotes) + quotes.dropped.sum() == len(source) == 11150
    np.testing.assert_array_equal(kept.bid, source.bid.to_numpy()[kept.index - 1])
    assert kept.calendar_days.between(15, 180).all()
    assert np.abs(kept.forward / source.spot.to_numpy()[kept.index - 1] - 1).max() < 0.01
    # Three-month dollar rates were 2.0% to 2.6% in the summer of 2019.
    long = kept[(kept.quote_date > "2019") & (kept.calendar_days > 90)]
    assert 0.02 < np.median(-np.log(long.discount) * 365 / long.calendar_days) < 0.027
