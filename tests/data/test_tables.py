"""Workbooks, Parquet, panels and whole tables."""

import zipfile

import numpy as np
import pandas as pd
import pytest

from bayesvol.data import settings
from bayesvol.data.reading import read_panel, read_series, read_table
from bayesvol.errors import DataWarning, InputError
from tests.data.samples import CLEAN, DATES, PRICES, assert_clean, german

pytestmark = pytest.mark.filterwarnings("error")


def test_workbooks(tmp_path):
    path = tmp_path / "book.xlsx"
    frame = pd.DataFrame({"Date": DATES, "Close": PRICES})
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["Daily prices", 2021]}).to_excel(book, sheet_name="Notes", index=False)
        frame.to_excel(book, sheet_name="Prices", startrow=3, startcol=2, index=False)
        book.sheets["Prices"]["A1"] = "Prices in 2021"
    assert_clean(read_series(path))
    with pd.ExcelWriter(path, mode="a") as book:
        frame.assign(Close=[998, *[1.002] * 11]).to_excel(book, sheet_name="Rates")
    with pytest.raises(InputError, match="sheet= / --sheet"):
        read_series(path)
    assert read_series(path, sheet="rates").tolist() == [998, *[1.002] * 11]
    assert_clean(read_series(path, sheet=2))


def test_parquet_and_zip(tmp_path):
    path = tmp_path / "prices.parquet"
    for frame in (
        pd.DataFrame({"Close": PRICES}, DATES),
        pd.DataFrame({"day": DATES.date, "Close": PRICES, "Volume": 5})[::-1],
        pd.DataFrame({"date": DATES.strftime("%Y%m%d").astype(int), "px": PRICES}),
        pd.DataFrame({"date": DATES.strftime("%d/%m/%Y"), "px": list(map(german, PRICES))}),
    ):
        frame.to_parquet(path)
        assert_clean(read_series(path))
    pd.DataFrame({"Close": PRICES}, DATES.tz_localize("Asia/Tokyo")).to_parquet(path)
    assert str(read_series(path).index.tz) == "Asia/Tokyo"
    with zipfile.ZipFile(tmp_path / "prices.zip", "w") as archive:
        archive.writestr("prices.csv", CLEAN)
    assert_clean(read_series(tmp_path / "prices.zip"))


def test_panels_in_every_layout(save, tmp_path):
    wide = pd.DataFrame({"KO": PRICES, "LOW": [np.nan] * 3 + list(PRICES[3:] / 8)}, DATES.rename("Date"))
    long = wide.stack().dropna().rename_axis(["Date", "Firm"]).rename("Close").reset_index()
    fields = pd.concat({"Open": wide + 1, "Close": wide}, axis=1, names=["Price", "Ticker"])
    side = pd.concat([wide[name].dropna().reset_index() for name in wide], axis=1)
    fields.to_excel(tmp_path / "merged.xlsx")
    fields.swaplevel(axis=1).sort_index(axis=1).to_excel(tmp_path / "by_ticker.xlsx")
    fields.to_parquet(tmp_path / "fields.parquet")
    long.to_parquet(tmp_path / "long.parquet")
    save(wide.to_csv(), "wide.csv")
    save(wide.T.to_csv(), "across.csv")
    save(long.assign(Open=2.5, Currency="USD").to_csv(index=False), "long.csv")
    save(fields.to_csv(), "fields.csv")
    save(side.to_csv(index=False), "side.csv")
    for path in sorted(tmp_path.iterdir()):
        found = read_panel(path)
        assert list(found) == ["KO", "LOW"], path
        assert found.index.tolist() == DATES.tolist(), path
        np.testing.assert_array_equal(found, wide, str(path))
        assert read_series(path, series="LOW").to_dict() == wide["LOW"].dropna().to_dict(), path
        assert_clean(read_series(path, "KO"))
    np.testing.assert_array_equal(read_panel(tmp_path / "fields.csv", "Open"), wide + 1)


def test_stacked_series_are_not_spliced(save):
    rows = [f"2021-01-{day:02},{'A' if day < 15 else 'B'},{day}.5" for day in range(10, 20)]
    with pytest.raises(InputError, match="names 2 series"):
        read_series(save("\n".join(["date,ticker,close", *rows])))
    with pytest.warns(DataWarning, match="'B' and 'b'"):
        read_panel(save("\n".join(["date,ticker,close", *rows, "2021-01-20,b,5.5"])))


def test_typed_table(save):
    content = "Quotes\nExpiry;Type;Strike;Bid\n19.03.2021;C;3.700;12,5\n19.03.2021;P;3.650;-\nSource: a bank\n"
    table = read_table(save(content))
    assert table["Expiry"].tolist() == [pd.Timestamp("2021-03-19")] * 2
    assert table["Type"].tolist() == ["C", "P"]
    np.testing.assert_array_equal(table[["Strike", "Bid"]], [[3700, 12.5], [3650, np.nan]])


@pytest.mark.parametrize(("limit", "unit"), [("MAX_BYTES", "bytes"), ("MAX_ROWS", "rows"), ("MAX_CELLS", "cells")])
def test_limits(save, tmp_path, monkeypatch, limit, unit):
    frame = pd.DataFrame({"Date": DATES, "Close": PRICES})
    frame.to_parquet(tmp_path / "p.parquet")
    frame.to_excel(tmp_path / "p.xlsx")
    monkeypatch.setattr(settings, limit, 10)
    for path in (save(CLEAN), tmp_path / "p.parquet", tmp_path / "p.xlsx"):
        with pytest.raises(InputError, match=f"limit of 10 {unit}"):
            read_series(path)
