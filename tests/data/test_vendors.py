"""The layouts of particular vendors, in small samples of our own."""

import numpy as np
import pandas as pd
import pytest

from bayesvol.cli.source import Source
from bayesvol.data.reading import read_input, read_panel, read_series, read_table
from bayesvol.errors import DataWarning, InputError
from tests.data.samples import DATES, PRICES, RETURNS, assert_clean

pytestmark = pytest.mark.filterwarnings("error")

MONTHS = pd.date_range("2001-01-01", periods=12, freq="MS")
OPENS = np.r_[997.0, PRICES[:-1] + 0.25]
HIGHS = np.maximum(OPENS, PRICES) + 1.5
LOWS = np.minimum(OPENS, PRICES) - 1.25


def months(row="{d:%Y%m},{x}", values=RETURNS):
    return "".join(row.format(d=d, x=x) + "\n" for d, x in zip(MONTHS, values, strict=False))


FACTOR_ROW = "{d:%Y%m},   {x},   -0.25,   0.31"
FACTORS = (
    "This file was created using the 202412 CRSP database.\nThe T-bill return is from Someone, Inc.\n\n"
    f",Mkt-RF,SMB,RF\n{months(FACTOR_ROW)}\n Annual Factors: January-December \n,Mkt-RF,SMB,RF\n"
    + "".join(f"  {year},   29.47,   -2.46,   3.12\n" for year in range(1960, 2002))
    + "\nCopyright 2024 Someone\n"
)
STACKED = {
    "annual": f",ret\n{months()}\nAnnual\n,ret\n2001,7.8\n",
    "factors": FACTORS,
    "no second header": f",ret\n{months()}\nAnnual\n2001,7.8\n2002,3.1\n",
    "no title": f",ret\n{months()}\n,ret\n2001,7.8\n",
    "ISO months": f"Date,ret\n{months('{d:%Y-%m},{x}')}\nAnnual\nYear,ret\n2001,7.8\n",
    "portfolios": f"Value Weighted\n,ret\n{months()}\n\nEqual Weighted\n,ret\n{months(values=RETURNS[20:])}",
}


@pytest.mark.parametrize("name", STACKED)
def test_the_first_of_several_tables_is_read_with_its_dates(save, name):
    path = save(STACKED[name])
    with pytest.warns(DataWarning, match="second table.* begins on line"):
        reading = read_input(path, "Mkt-RF" if name == "factors" else None)
    assert reading.series.to_dict() == dict(zip(MONTHS, RETURNS, strict=False))
    assert reading.kind == "returns"
    assert "second table" in reading.describe()
    with pytest.warns(DataWarning, match="second table"):
        assert read_panel(path).index.tolist() == MONTHS.tolist()


def test_joined_downloads_are_one_table(save):
    rows = months().splitlines(keepends=True)
    joined = "".join(["Prices\n,ret\n", *rows[:7], "\nPrices\n,ret\n", *rows[5:]])
    assert read_series(save(joined)).tolist() == RETURNS[:12].tolist()
    assert read_series(save(STACKED["portfolios"]), duplicates="last").tolist() == RETURNS[20:32].tolist()


def crsp(header="PERMNO,date,TICKER,PRC,VOL,RET,RETX,vwretd", permnos=(10107,), first="0.0125"):
    lines = [header]
    for permno in permnos:
        for i, day in enumerate(DATES):
            price = PRICES[i] / (2 if i > 5 else 1) * (-1 if i == 3 else 1)  # a split, and a day without a trade
            ret = first if i == 0 else f"{RETURNS[i] / 100:.6f}"
            lines.append(f"{permno},{day:%Y%m%d},T{permno},{price},{900 + i},{ret},{ret},0.001{i}")
    return "\n".join(lines) + "\n"


CRSP_RETURNS = [0.0125, *RETURNS[1:12] / 100]


@pytest.mark.parametrize(
    "header",
    [
        "PERMNO,date,TICKER,PRC,VOL,RET,RETX,vwretd",
        "permno,date,ticker,prc,vol,ret,retx,vwretd",
        "PERMNO,DlyCalDt,Ticker,DlyPrc,DlyVol,DlyRet,DlyRetx,vwretd",
    ],
)
def test_crsp_gives_its_returns(save, header):
    reading = read_input(save(crsp(header)))
    assert (reading.column, reading.kind) == (header.split(",")[5], "returns")
    assert reading.series.index.tolist() == DATES.tolist()
    assert reading.series.tolist() == pytest.approx(CRSP_RETURNS)
    for permnos in ((10107,), (10107, 14593)):
        panel = read_panel(save(crsp(header, permnos)))
        np.testing.assert_allclose(panel.T, [CRSP_RETURNS] * len(permnos))


@pytest.mark.parametrize("code", ["C", "-66.0", "-99"])
def test_crsp_codes_are_missing_values(save, code):
    with pytest.warns(DataWarning, match="missing value"):
        assert read_series(save(crsp(first=code))).tolist() == pytest.approx(CRSP_RETURNS[1:])


def test_crsp_prices_on_request(save):
    assert read_series(save(crsp()), "PRC").iloc[0] == PRICES[0]
    with pytest.warns(DataWarning, match="does not adjust 'PRC'"):
        read_input(save(crsp()), kind="prices")


def bars(row, header="", order=1):
    rows = [
        row.format(d=d, o=o, h=h, l=low, c=c, v=5000 + 37 * i, t=int(d.timestamp()), end=int(d.timestamp()) + 86_399)
        for i, (d, o, h, low, c) in enumerate(zip(DATES, OPENS, HIGHS, LOWS, PRICES, strict=True))
    ]
    return "\n".join([header, *rows[::order]]).lstrip() + "\n"


KLINE = "{t}000,{o:.8f},{h:.8f},{l:.8f},{c:.8f},{v}.5,{end}999,7{v}.25,{v},9{v}.1,8{v}.7,0"
CMC = "timeOpen;timeClose;timeHigh;timeLow;name;open;high;low;close;volume;marketCap;timestamp"
CMC_ROW = (
    '"{d:%F}T00:00:00.000Z";"{d:%F}T23:59:59.999Z";"{d:%F}T14:{d:%d}:00.000Z";"{d:%F}T03:{d:%d}:00.000Z";"2781";'
    '{o};{h};{l};{c};{v}.5;9{v}.25;"{d:%F}T23:59:59.999Z"'
)
BARS = {
    "MetaTrader 4": bars("{d:%Y.%m.%d},00:00,{o},{h},{l},{c},{v}"),
    "MetaTrader 5": bars("{d:%Y.%m.%d} 00:00,{o},{h},{l},{c},{v},0").encode("utf-16"),
    "MetaTrader 5 with a header": bars("{d:%Y.%m.%d}\t{o}\t{h}\t{l}\t{c}", "<DATE>\t<OPEN>\t<HIGH>\t<LOW>\t<CLOSE>"),
    "HistData": bars("{d:%Y%m%d} 000000;{o};{h};{l};{c};0"),
    "Binance": bars(KLINE),
    "Binance in microseconds": bars(KLINE.replace("000,", "000000,").replace("999,", "999999,")),
    "Binance with a header": bars(KLINE, "open_time,open,high,low,close,volume,close_time,qv,count,tbv,tbqv,ignore"),
    "low, high, open, close": bars("{t},{l},{h},{o},{c},{v}", order=-1),
    "close, high, low, open": bars("{d:%F},{c},{h},{l},{o},{v}"),
    "CoinMarketCap": bars(CMC_ROW, CMC, order=-1),
    "CoinMarketCap in lower case": bars(CMC_ROW, CMC.lower()),
    "CoinMarketCap reordered": bars("{d:%F}T23:59:59Z;{c};{d:%F}T00:00:00Z", "timestamp;close;timeOpen"),
    "CoinMarketCap with row numbers": bars("{v};" + CMC_ROW, ";" + CMC),
    "CoinMarketCap in Unix time": bars(
        "{t}000;{end}999;{end}000;{end}111;{o};{h};{l};{c}",
        "timeOpen;timeClose;timeHigh;timeLow;priceOpen;priceHigh;priceLow;priceClose",
    ),
}


@pytest.mark.parametrize("name", BARS)
def test_bars_give_their_closes_by_opening_date(save, name):
    reading = read_input(save(BARS[name]))
    assert_clean(reading.series)
    assert reading.kind == "prices"


def test_bars_without_a_header_keep_their_positions_and_gain_names(save):
    path = save(BARS["MetaTrader 4"])
    assert "columns 3, 4, 5 and 6 are the open, high, low and close" in read_input(path).describe()
    for column in (4, "column 4", "high"):
        assert read_series(path, column).tolist() == HIGHS.tolist()
    assert "column 6" in read_table(path)
    variances = Source(file=str(path), input=["range"]).read().data
    np.testing.assert_allclose(variances, (100 * np.log(HIGHS / LOWS)) ** 2 / (4 * np.log(2)))


def test_four_unrelated_series_are_no_bars(save):
    walks = np.array([50, 200, 20, 80]) + RETURNS[:48].reshape(12, 4).cumsum(axis=0)
    with pytest.raises(InputError, match="Several columns"):
        read_series(save(pd.DataFrame(walks, DATES).to_csv(header=False)))


def test_a_column_of_log_prices_is_not_taken_for_prices(save):
    with pytest.raises(InputError, match="log prices"):
        read_input(save(pd.Series(np.log(PRICES), DATES, name="log_close").to_csv()))


def test_dates_that_were_spoilt_are_not_passed_over(save):
    with pytest.raises(InputError, match="'20,210,222'"):
        read_series(save(bars('"{d:%Y%m%d}",{c}', "date,close").replace('"20210', '"20,210,')))
    with pytest.warns(DataWarning, match="1 row.* 'opening day'"):
        read_series(save(bars("{d:%F},{o},{c}", "date,open,close").replace("2021-02-22", "opening day")))
