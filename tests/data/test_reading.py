"""The same series, saved in many ways, must come back the same."""

import gzip

import numpy as np
import pandas as pd
import pytest

from bayesvol.data.reading import read_input, read_series
from bayesvol.errors import DataWarning, InputError
from tests.data.samples import CLEAN, DATES, PRICES, RETURNS, assert_clean, german, named_months, text

pytestmark = pytest.mark.filterwarnings("error")

OHLC = "{d};1,5;2,5;0,5;{x};77"
SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "gzip": gzip.compress(CLEAN.encode()),
    "carriage returns": CLEAN.replace("\n", "\r"),
    "stray byte": text("Date,Close,Note", "{d},{x},é").encode() + b"Soci\xe9t\xe9\n",
    "German": text("Datum;Erster;Hoch;Tief;Schlusskurs;Stücke", OHLC, "%d.%m.%Y", german).encode("cp1252"),
    "French": text("DATE;Ouverture;Plus haut;Plus bas;CLÔTURE;Volume", OHLC, number=german).encode("cp1252"),
    "Russian": text("Дата;Откр.;Макс.;Мин.;Цена;Объём", OHLC, number=german).encode("cp1251"),
    "Polish": text("Data;Otwarcie;Najwyższy;Najniższy;Zamknięcie;Wolumen", OHLC, number=german).encode("cp1250"),
    "Japanese": text("日付,始値,終値", "{d},1.5,{x}", "%Y年%m月%d日").encode("cp932"),
    "Chinese": text("日期,开盘价,收盘价,前收盘", "{d},1.5,{x},2.5").encode("gbk"),
    "Korean": text("날짜,시가,종가", "{d},1.5,{x}", "%Y. %m. %d.").encode("cp949"),
    "unknown language": text("Siku,Bei"),
    "tabs": text("Date\tClose", "{d}\t{x}", "%b %d, %Y", "{:,}".format),
    "bars": text("| Date | Close |\n|---|---|", "| {d} | {x} |"),
    "spaces": text("Date    Close", "  {d}   {x}"),
    "numpy header": text("# date close", "{d} {x}", "%Y%m%d"),
    "declared separator": text("sep=^\nDate^Close", "{d}^{x}"),
    "whole lines quoted": text('"Date,Close"', '"{d},{x}"'),
    "trailing separators": text("Date,Close,,", "{d},{x},,"),
    "trailing separator in rows": text(row="{d},{x},"),
    "dollars": text(row='{d}," ${x} "', number="{:,.2f}".format),
    "euros": text("Datum;Kurs", "{d};{x}\u00a0€", number=german).encode("cp1252"),
    "Swiss": text("Datum;Kurs", "{d};CHF {x}", number=lambda x: f"{x:,.2f}".replace(",", "’")),
    "thin spaces": text("Date;Cours", "{d};{x}", number=lambda x: german(x).replace(".", "\u202f")),
    "quoted decimal commas": text(row='{d},"{x}"', number=german),
    "exponents": text(number="{:.6E}".format),
    "full width": CLEAN.translate({ord(c): ord(c) + 0xFEE0 for c in "0123456789"}),
    "formulas": text(row='{d},="{x}"'),
    "titles": "Daily prices, 2021\nExported:,2021-03-10\n\nRows:,12\n\n" + CLEAN,
    "date for a title": "2021-03-10\n" + CLEAN,
    "date and number for a title": "2021-03-10,12\n" + CLEAN,
    "comments": "# source: a bank\n# unit, USD\n" + CLEAN + "# end\n",
    "footer": CLEAN + '\nTotal,12133.35\n"Downloaded 2021-03-10, 10:00"\n© 2021 A bank\n',
    "empty rows": CLEAN.replace("\n", "\n,\n\n"),
    "units row": text("Date,Open,Close\n,USD,USD", "{d},1.5,{x}"),
    "tickers over fields": text("Ticker,KO,KO\nPrice,Open,Close\nDate,,", "{d},1.5,{x}"),
    "numeric ticker": text("Date,7203"),
    "no header": text(""),
    "row names": text('"Close"', '"{d}",{x}'),
    "row names of several columns": text('"Open","Close"', '"{d}",1.5,{x}'),
    "counter": text(",Date,Close", "{i},{d},{x}"),
    "dates last": text("Close,Date", "{x},{d}"),
    "quantmod": text("Index,KO.Open,KO.Close,KO.Adjusted", "{d},1.5,2.5,{x}"),
    "stooq": text("<TICKER>,<DATE>,<TIME>,<OPEN>,<CLOSE>,<VOL>", "KO,{d},000000,1.5,{x},9", "%Y%m%d"),
    "previous close": text("Date,Prev Close,Close Price", "{d},1.5,{x}"),
    "dividends": text("Date,Open,Close", "{d},1.5,{x}") + "2021-02-23,0.2 Dividend\n",
    "long preamble": "Start,1/4/2021\nEnd,1/29/2021\n" + "Unit,USD\nScale,1\n" * 9 + "\n" + CLEAN,
    "compact dates and a footer": text(",Close", date="%Y%m%d") + "\nCopyright 2021\nA bank\n",
    "times of opening and closing": text("open_time,close,close_time", "{d},{x},{d}"),
    "C dates": text(date="%a %b %d 00:00:00 EST %Y"),
    "JavaScript dates": text(date="%a %b %d %Y 00:00:00 GMT+0100 (CET)"),
    "newest first": text(order=-1),
    "pasted twice": CLEAN + CLEAN,
    "across": "Date," + ",".join(DATES.strftime("%Y-%m-%d")) + "\nClose," + ",".join(map(str, PRICES)),
    "year, month, day": text("Year,Month,Day,Close", date="%Y,%m,%d"),
    **{
        f"dates {pattern}": text(row='"{d}",{x}', date=pattern)
        for pattern in (
            *("%d/%m/%Y", "%m/%d/%Y", "%m/%d/%y", "%d.%m.%y", "%y/%m/%d", "%Y/%m/%d", "%Y%m%d", "%d%m%Y"),
            *("%d-%b-%y", "%d%b%Y", "%A, %B %d, %Y", "%Y-%m-%dT00:00:00.000Z", "%m/%d/%Y 12:00:00 AM"),
        )
    },
    "German months": text("Datum;Kurs", "{d};{x}", named_months("Februar", "März", "{d}. {m} 2021")),
    "Spanish months": text(date=named_months("febrero", "marzo", "{d} de {m} de 2021")),
    "changing offsets": text(date=lambda d: f"{d:%Y-%m-%d} 00:00:00-0{7 - d.month}:00"),
    "serial days": text(date=lambda d: (d - pd.Timestamp("1899-12-30")).days),
    "unix seconds": text("time,close", date=lambda d: int(d.timestamp())),
    "unix milliseconds": text("t,close", date=lambda d: int(d.timestamp()) * 1000),
    **{f"missing {m}": CLEAN + f"2021-03-10,{m}\n" for m in ("", ".", "NA", "null", "#N/A", "–", "#DIV/0!")},
}


@pytest.mark.parametrize("name", SAME)
def test_every_spelling_gives_the_clean_series(save, name):
    reading = read_input(save(SAME[name]))
    assert_clean(reading.series)
    assert reading.kind == "prices"


BARE = {
    "bare": "\n".join(map(str, RETURNS)),
    "header": "r\n" + "\n".join(map(str, RETURNS)),
    "decimal commas": "\n".join(map(str, RETURNS)).replace(".", ","),
    "comma in the header": "Rendite, täglich\n" + "\n".join(map(str, RETURNS)).replace(".", ","),
    "percent": "\n".join(f"{x}%" for x in RETURNS).replace("-", "−"),
    "brackets": "\n".join(f"({-x})" if x < 0 else f"+{x}" for x in RETURNS),
    "pandas": pd.Series(RETURNS).to_csv(),
    "R": '"","x"\n' + "\n".join(f'"{i}",{x}' for i, x in enumerate(RETURNS, 1)),
    "counter and dummy": "t,y,monday\n" + "\n".join(f"{i},{x},{i % 2}" for i, x in enumerate(RETURNS, 1)),
    "footer": "ret\n" + "\n".join(map(str, RETURNS)) + "\nSource: a bank, 2021",
    "total": "n,ret\n" + "\n".join(f"{i},{x}" for i, x in enumerate(RETURNS)) + "\nMean,0.1",
    "error first": "ret\n#DIV/0!\n" + "\n".join(map(str, RETURNS)),
}


@pytest.mark.parametrize("name", BARE)
def test_undated_returns(save, name):
    reading = read_input(save(BARE[name]))
    assert reading.series.tolist() == RETURNS.tolist()
    assert reading.series.index.equals(pd.RangeIndex(60))
    assert reading.kind == "returns"


def test_one_column_with_commas_is_told_from_two_columns(save):
    assert read_series(save("998.50\n1,001.25\n1,003.10\n")).tolist() == [998.5, 1001.25, 1003.1]
    assert read_series(save("1,714.24\n2,715.10\n3,716.00\n")).tolist() == [714.24, 715.1, 716]
    assert read_series(save("20210104,714\n20210105,715\n20210106,719\n")).tolist() == [714, 715, 719]


def test_doubtful_undated_files(save):
    assert read_series(save(pd.Series(PRICES).to_csv(index=False))).tolist() == PRICES.tolist()
    with pytest.warns(DataWarning, match="If it is a header"):
        assert len(read_series(save(pd.Series(RETURNS).to_csv(index=False)))) == 61
    with pytest.warns(DataWarning, match="numbered backwards"):
        read_series(save("t,ret\n3,0.5\n2,-0.3\n1,0.2\n"))


AMBIGUOUS = [
    ("Date,Close\n01/02/2021,5\n02/02/2021,6\n", "dayfirst", True, {"2021-02-01": 5, "2021-02-02": 6}),
    ("Date,Close\n01/02/2021,5\n02/02/2021,6\n", "dayfirst", False, {"2021-01-02": 5, "2021-02-02": 6}),
    (
        "Date;Close\n2021-01-04;1.234\n2021-01-05;1.240\n",
        "decimal",
        ",",
        {"2021-01-04": 1234, "2021-01-05": 1240},
    ),
    ('Date,Close\n2021-01-04,"1,234"\n', "decimal", ".", {"2021-01-04": 1234}),
    (
        "Date,Close\n2021-01-04,998\n2021-01-05,1.002\n",
        "decimal",
        ",",
        {"2021-01-04": 998, "2021-01-05": 1002},
    ),
    ("Date,A,B\n2021-01-04,5.5,6.5\n", "column", "b", {"2021-01-04": 6.5}),
    ("Date,KO,LOW\n2021-01-04,5.5,6.5\n", "column", 3, {"2021-01-04": 6.5}),
    ("Date,Close\n2021-01-04,5\n2021-01-04,6\n", "duplicates", "last", {"2021-01-04": 6}),
    ("Date,Close\n2021-01-04,5\n2021-01-04,6\n", "duplicates", "first", {"2021-01-04": 5}),
    ("Date,Close\n2021-01-04,5\n2021-01-05,x9\n", "missing", "x9", {"2021-01-04": 5}),
    ("Date,Close\n2021#004,5\n2021#005,6\n", "date_format", "%Y#%j", {"2021-01-04": 5, "2021-01-05": 6}),
    ("Date,Sym,Close\n2021-01-04,A,5\n2021-01-04,NA,6\n", "series", "NA", {"2021-01-04": 6}),
]


@pytest.mark.parametrize(("content", "name", "value", "expected"), AMBIGUOUS)
def test_ambiguity_names_the_option_that_settles_it(save, content, name, value, expected):
    with pytest.raises(InputError, match=f"prices.csv.*{name}=.* / --{name.replace('_', '-')}"):
        read_series(save(content))
    found = read_series(save(content), **{name: value})
    assert found.to_dict() == {pd.Timestamp(day): x for day, x in expected.items()}


def test_other_columns_settle_the_decimal_mark(save):
    assert read_series(save("Date;Close;Change\n2021-01-04;1.234;0,5%\n")).tolist() == [1234]
    assert read_series(save("Date;Close;Change\n2021-01-04;1.234;0.5%\n")).tolist() == [1.234]
    assert read_series(save("Date,Close\n2021-01-04,1.234\n")).tolist() == [1.234]


SWAPPED = "Date,Close\n2021-11-01,5\n2021-12-01,6\n13/01/2021,7\n14/01/2021,8\n2021-01-02,9\n"
REFUSED = [
    ("", "empty"),
    (text("Date,Close,Volume", "{d},,{x}"), "'Close' holds no numbers"),
    (text("Date,Close,Adj Close", "{d},{x},{x} pts"), "'998.5 pts' on line 2"),
    (text(date="week %U of %y"), "cannot be read on line 2"),
    ("Date,Close\n", "no rows of numbers"),
    ("<!DOCTYPE html><p>404", "web page"),
    (bytes(range(256)), "not text"),
    (b"PK\x03\x04 cut short", "damaged"),
    (b"PAR1 cut short", "damaged"),
    (gzip.compress(CLEAN.encode())[:-12], "damaged"),
    (CLEAN.replace("1003.1", "1O03.1"), "'1O03.1' on line 4"),
    (CLEAN.replace("1003.1", "1003.1¹"), "line 4"),
    (CLEAN.replace("1003.1", "inf"), "'inf' on line 4"),
    (CLEAN.replace("1003.1", "######"), "line 4"),
    (CLEAN.replace("1003.1", '"1003,1"'), "points and decimal commas are mixed"),
    (CLEAN.replace("1003.1", "10%"), "Units are mixed"),
    (CLEAN.replace("1003.1", '"1003.1'), "Line 4 .* quotation mark"),
    (CLEAN.replace("1003.1", "1,003.1"), "3 cells on line 4"),
    (text(number=lambda x: f"{x + 1000:,}"), "3 cells on line 2"),
    (text("Date,Close,Volume", "{d},{x},7", number=lambda x: f"{x:,}"), "4 cells on line 3"),
    (text("Date,Close,Volume", "{d},{x},7") + "2021-03-10,10", "2 cells on line 14"),
    (CLEAN.replace("2021-02-24", "2021-02-30"), "'2021-02-30' on line 4"),
    (CLEAN.replace("2021-02-22", "2O21-02-22"), "'2O21-02-22' cannot be read on line 2"),
    (CLEAN.replace("2021-02-24", ""), "no date on line 4"),
    (text("Date,Open,Close", ",1.5,{x}"), "no date on line 2"),
    (text(date=lambda d: f"1399/11/{d.day}"), "Western calendar"),
    (text(date="%b %d"), "cannot be read"),
    ("Date,Close\n13/01/2021,5\n01/14/2021,6\n", "day first in some rows"),
    ("Date,Close\n30/12/49,5\n03/01/50,6\n", "century"),
    (SWAPPED, "swapped day and month"),
    (text("Date,Open,Close", "{d},1.5,{x}") + "Date,Close,Open\n2021-03-10,5,6\n", "second table"),
    ("ret\ninf\n0.5\n-0.25\n0.1\n", "'inf' on line 2"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_faults_are_refused_with_their_place(save, content, message):
    with pytest.raises(InputError, match=message):
        read_series(save(content))


def test_bad_arguments(save, tmp_path):
    for arguments, message in [
        ({"column": "Clsoe"}, "Did you mean 'Close'"),
        ({"column": "Date"}, "holds dates"),
        ({"day_first": True}, "Did you mean 'dayfirst'"),
        ({"decimal": ";"}, "must be"),
        ({"encoding": "klingon"}, "--encoding"),
        ({"sheet": 1}, "not a workbook"),
        ({"series": "KO"}, "Unknown series"),
    ]:
        with pytest.raises(InputError, match=message):
            read_series(save(CLEAN), **arguments)
    with pytest.raises(InputError, match="no such file"):
        read_series(tmp_path / "absent.csv")


@pytest.mark.parametrize("mark", ["holiday", "-99.99"])
def test_unusual_missing_values_are_dropped_aloud(save, mark):
    path = save(CLEAN + f"2021-03-10,{mark}\n")
    with pytest.warns(DataWarning, match=mark) as caught:
        assert_clean(read_series(path))
    assert caught[0].filename == __file__
    assert_clean(read_series(path, missing=mark))


def test_a_first_row_without_a_date_is_not_taken_for_a_header(save):
    with pytest.warns(DataWarning, match="line 2, which has a value but no date"):
        assert_clean(read_series(save(text("Date,Close,Change\nlive,999.5,0.1%", "{d},{x},0.2%"))))


def test_account_of_dropped_rows(save):
    reading = read_input(save("Prices\n" + CLEAN + "2021-03-09,1000\n2021-03-10,NA\n2021-03-11,\nThe end\n"))
    assert reading.dropped == {"title": 1, "footer": 1, "missing value": 2, "repeated row": 1}
    assert "'Close'" in reading.describe()
    assert "as prices: 12 values from 2021-02-22 to 2021-03-09.\nDropped 5 rows" in reading.describe()


def test_kind_is_told_from_values_or_asked_for(save):
    def kind(header, values, **options):
        return read_input(save(pd.Series(values, name=header).to_csv(index=False)), **options).kind

    prices = 100 * np.exp(RETURNS.cumsum() / 100)
    assert kind("x", prices) == kind("Total Return", prices) == "prices"
    assert kind("x", RETURNS) == kind("Close", RETURNS) == "returns"
    assert kind("x", np.exp(RETURNS)) == kind("rv5", prices) == "variance"
    for header, values in [("x", 1 + RETURNS / 100), ("return", 1 + RETURNS / 100), ("volatility", prices)]:
        with pytest.raises(InputError, match="kind= / --input"):
            kind(header, values)
    assert kind("x", prices, kind="variance") == "variance"
    both = save(text("date,close,ret", "{d},{x},-0.5"))
    assert (read_input(both).column, read_input(both, kind="returns").column) == ("close", "ret")


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("Date,Time", ["01/29/2021,9:30 AM", "01/29/2021,1:05 PM"], ["2021-01-29 09:30", "2021-01-29 13:05"]),
        ("<DATE>,<TIME>", ["20210129,93000", "20210129,130500"], ["2021-01-29 09:30", "2021-01-29 13:05"]),
        ("Date", ["20210129 093000", "20210129 130500"], ["2021-01-29 09:30", "2021-01-29 13:05"]),
        (
            "t",
            ["2021-03-12 09:30-05:00", "2021-03-15 09:30-04:00"],
            ["2021-03-12 14:30Z", "2021-03-15 13:30Z"],
        ),
        ("t", ["2021-03-12T09:30:01.25+0530"], ["2021-03-12 04:00:01.25Z"]),
        ("Month", ["2020-12", "2021-01"], ["2020-12-01", "2021-01-01"]),
        ("", ["202012", "202101"], ["2020-12-01", "2021-01-01"]),
        ("Period", ["2020Q4", "2021Q1"], ["2020-10-01", "2021-01-01"]),
        ("Year", ["2020", "2021"], ["2020-01-01", "2021-01-01"]),
    ],
)
def test_times_and_periods(save, header, cells, expected):
    found = read_series(save(f"{header},Close\n" + "".join(f"{cell},5.5\n" for cell in cells)))
    assert found.index.tolist() == [pd.Timestamp(stamp) for stamp in expected]
