"""Real downloads, against pandas told exactly how to read each one."""

import numpy as np
import pandas as pd
import pytest

from bayesvol.data.reading import read_input, read_panel, read_table
from tests.shared_data import shared_file

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("name", "column", "kind", "how"),
    [
        ("downloads/yahoo_N225.csv", "Adj Close", "prices", {}),
        ("downloads/yfinance_multiheader_HSI.csv", "Close", "prices", {"skiprows": [1, 2]}),
        ("downloads/yfinance_semicolon_EURUSD.csv", "Adj Close", "prices", {"sep": ";", "decimal": ","}),
        ("downloads/investing_SP500.csv", "Price", "prices", {"thousands": ","}),
        ("downloads/fred_DEXUSEU.csv", "DEXUSEU", "prices", {"na_values": "."}),
        ("downloads/nasdaqcom_dollar_AAPL.csv", "Close/Last", "prices", {"skipinitialspace": True}),
        ("ge_ohlc_1998_2016.csv", "close", "prices", {}),
        ("ibm_ohlc_1998_2016.csv", "close", "prices", {}),
        ("tepix.csv", "close", "prices", {}),
        ("nikkei_laurent.csv", "ret_pct", "returns", {}),
        ("dem2gbp.csv", "ret_pct", "returns", {}),
    ],
)
def test_with_no_options(name, column, kind, how):
    path = shared_file(name)
    whole = pd.read_csv(path, index_col=0, **how)[column]
    expected = whole.dropna().map(lambda x: float(str(x).lstrip("$")))
    reading = read_input(path)
    if name != "dem2gbp.csv":
        expected = expected.set_axis(pd.to_datetime(expected.index)).sort_index()
        assert reading.series.index.tolist() == expected.index.tolist()
    assert (reading.column, reading.kind) == (column, kind)
    np.testing.assert_allclose(reading.series, expected, rtol=1e-12)
    assert sum(reading.dropped.values()) == whole.isna().sum()


@pytest.mark.parametrize(
    ("column", "kind"), [("rv5", "variance"), ("open_to_close", "returns"), ("close_price", "prices")]
)
def test_realized_library(column, kind):
    path = shared_file("spx_rv5_oxfordman.csv")
    reading = read_input(path, column)
    assert reading.kind == kind
    np.testing.assert_allclose(reading.series, pd.read_csv(path)[column].dropna(), rtol=1e-9)


def test_panels():
    path = shared_file("closes_2018_2023.csv")
    np.testing.assert_allclose(read_panel(path), pd.read_csv(path, index_col=0).dropna(how="all"), rtol=1e-12)
    path = shared_file("stocks_rv5_2015_2021.csv")
    expected = pd.read_csv(path).pivot(index="date", columns="ticker", values="rk")
    np.testing.assert_allclose(read_panel(path, "rk")[expected.columns], expected, rtol=1e-9)


def test_option_quotes():
    path = shared_file("spx_options.csv")
    expected = pd.read_csv(path, parse_dates=["quote_date", "expiry"])
    pd.testing.assert_frame_equal(read_table(path), expected, check_dtype=False)
