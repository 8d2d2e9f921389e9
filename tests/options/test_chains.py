"""Chains with calls and puts side by side give what the same quotes give with a row each."""

import numpy as np
import pandas as pd
import pytest

from bayesvol.errors import DataWarning, InputError
from bayesvol.options.black_scholes import black_scholes
from bayesvol.options.quotes import prepare_quotes

pytestmark = pytest.mark.filterwarnings("error")

TITLE = '\nS&P 500 INDEX,Last: 100.00,Change: -0.5\n"Date: May 1, 2019 at 4:15 PM EDT",Bid: 99.9,Ask: 100.1,Size: 1*1\n'
OLD_TITLE = "SPX (S&P 500 INDEX),100.00,-0.50,\nMay 01 2019 @ 16:15 ET,Bid,99.9,Ask,100.1,Size,1x1,Vol,0,\n"
FIELDS = "Last Sale,Net,Bid,Ask,Volume,IV,Delta,Gamma,Open Interest"


@pytest.fixture(scope="module")
def chain():
    parts = []
    strikes = np.arange(90.0, 111, 2.5)
    for expiry, days in {"2019-06-21": 36, "2019-09-20": 99}.items():
        part = {"expiry": pd.Timestamp(expiry), "strike": strikes}
        for kind in ("call", "put"):
            mid = black_scholes(0.25, kind=kind, spot=100, strike=strikes, days=days, rate=0.03)
            part |= {f"{kind}_bid": (mid - 0.02).round(2), f"{kind}_ask": (mid + 0.02).round(2)}
        parts.append(pd.DataFrame(part))
    return pd.concat(parts, ignore_index=True)


def cboe(chain, title=TITLE, date="%a %b %d %Y", root="SPXW"):
    lines = [f"{title}Expiration Date,Calls,{FIELDS},Strike,Puts,{FIELDS}"]
    for x in chain.itertuples():
        call, put = (f"{root}{x.expiry:%y%m%d}{side}{x.strike * 1000:08.0f}" for side in "CP")
        lines.append(
            f"{x.expiry:{date}},{call},0,0,{x.call_bid},{x.call_ask},7,0.25,0.5,0.01,12,{x.strike:.2f},"
            f"{put},1.5,-0.1,{x.put_bid},{x.put_ask},3,0.25,-0.5,0.01,40"
        )
    return "\n".join(lines) + "\n"


def old_cboe(chain):
    lines = [OLD_TITLE + "Calls,Last Sale,Net,Bid,Ask,Vol,Open Int,Puts,Last Sale,Net,Bid,Ask,Vol,Open Int,"]
    for x in chain.itertuples():
        for venue, worse in (("", 0), ("-E", 0.5)):
            name = f"{x.expiry:%y %b} {x.strike:.2f} (SPX{x.expiry:%y%d}"
            call, put = (f"{name}{chr(ord(january) + x.expiry.month - 1)}{x.strike:g}{venue})" for january in "AM")
            lines.append(
                f"{call},0.0,0.0,{x.call_bid},{x.call_ask + worse},0,5,{put},0.0,0.0,{x.put_bid},{x.put_ask},0,9,"
            )
    return "\n".join(lines) + "\n"


def assert_same(quotes, chain):
    sides = [
        chain[["expiry", "strike"]].assign(type=kind, bid=chain[f"{kind}_bid"], ask=chain[f"{kind}_ask"])
        for kind in ("call", "put")
    ]
    expected = prepare_quotes(pd.concat(sides, ignore_index=True).assign(quote_date="2019-05-01")).table
    assert len(quotes) == len(expected) == len(chain)
    for name in expected.columns.drop("root"):
        assert quotes.table[name].tolist() == expected[name].tolist()
    np.testing.assert_allclose(quotes.table["implied_vol"], 0.25, atol=0.002)


WRITERS = {
    "today": cboe,
    "in Portuguese": lambda chain: cboe(chain, TITLE.replace("May 1, 2019 at", "1 de maio de 2019 às")),
    "2019": lambda chain: cboe(chain, OLD_TITLE, "%m/%d/%Y"),
    "2018": old_cboe,
    "named sides": lambda chain: chain.assign(date="2019-05-01").to_csv(index=False),
}


@pytest.mark.parametrize("name", WRITERS)
def test_saved_chains(tmp_path, chain, name):
    path = tmp_path / "quotedata.csv"
    path.write_text(WRITERS[name](chain), encoding="utf-8")
    assert_same(prepare_quotes(path), chain)


def test_chains_in_a_dataframe(tmp_path, chain):
    (tmp_path / "quotedata.csv").write_text(cboe(chain))
    read = pd.read_csv(tmp_path / "quotedata.csv", skiprows=3)
    puts_first = chain[["expiry", "put_bid", "put_ask", "strike", "call_bid", "call_ask"]]
    puts_first = puts_first.set_axis(["expiry", "Bid", "Ask", "Strike Price", "Bid", "Ask"], axis=1)
    for table in (read, chain, puts_first):
        assert_same(prepare_quotes(table, quote_date="2019-05-01"), chain)
    with pytest.raises(InputError, match="quote_date= can give it"):
        prepare_quotes(read)
    with pytest.raises(InputError, match="Leave out quote_date"):
        prepare_quotes(chain.assign(date="2019-05-01"), quote_date="2019-05-01")
    with pytest.raises(InputError, match="such as '2019-05-17'"):
        prepare_quotes(chain, quote_date="05/01/2019")


def test_roots_stay_apart_and_expired_rows_are_dropped(tmp_path, chain):
    path = tmp_path / "quotedata.csv"
    expired = chain[:1].assign(expiry=pd.Timestamp("2019-04-30"))
    path.write_text(cboe(pd.concat([expired, chain])) + cboe(chain, "", root="SPX").split("\n", 1)[1])
    quotes = prepare_quotes(path)
    assert quotes.table["root"].value_counts().to_dict() == {"SPX": len(chain), "SPXW": len(chain)}
    assert quotes.dropped["maturity"] == 2


def test_a_chain_saved_at_the_weekend(tmp_path, chain):
    path = tmp_path / "quotedata.csv"
    path.write_text(cboe(chain, TITLE.replace("May 1,", "May 4,")))
    with pytest.warns(DataWarning, match="Saturday 2019-05-04"):
        prepare_quotes(path)
    assert_same(prepare_quotes(path, quote_date="2019-05-01"), chain)


def test_each_side_keeps_its_own_volume(chain, tmp_path):
    (tmp_path / "chain.csv").write_text(cboe(chain))
    kept = prepare_quotes(tmp_path / "chain.csv", most_liquid=6).table
    assert set(zip(kept.type, kept.volume, strict=True)) == {("call", 7), ("put", 3)}
