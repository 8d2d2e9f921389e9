"""Option chains with calls and puts side by side, as CBOE's site saves them, turned into a row for each quote."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesvol.data.labels import date_readings, spells_dates
from bayesvol.errors import DataWarning, InputError, warn

_SIDES = {"c": "call", "call": "call", "calls": "call", "p": "put", "put": "put", "puts": "put"}
_PRICES = {"bid": "bid", "ask": "ask", "offer": "ask"}
_VOLUMES = (["volume"], ["vol"])
# SPXW190621C02900000, and from before 2019: 18 Dec 100.00 (SPX1821L100), whose letter is the month.
_SYMBOL = r"^(?P<root>[A-Z][A-Z0-9.]*?) *\d{6}[CP]\d{8}"
_OLD_SYMBOL = (
    r" (?P<strike>[\d.]+) \((?P<root>[A-Z]+\d??)(?P<year>\d\d)(?P<day>\d\d)(?P<month>[A-X])[\d.]+(?P<venue>-\w+|)\)$"
)
_TITLE_DATE = r"[^\W\d]{3,}\.? \d\d?,? \d{4}|\d\d?\.? (?:de )?[^\W\d]{3,}\.? (?:de )?\d{4}|\d+[-/.]\d\d?[-/.]\d+"


def stack_sides(chain: pd.DataFrame) -> pd.DataFrame | None:
    """Return the calls and then the puts, with `type`, `bid` and `ask`. Return None for any other layout."""
    headers = [_header_words(name) for name in chain.columns]
    places = _price_columns(chain, headers)
    if places is None:
        return None
    for kind, position in _volume_columns(headers, places["call"]["bid"] < places["put"]["bid"]).items():
        places[kind]["volume"] = position
    priced = {i for side in places.values() for i in side.values()}
    shared = chain.iloc[:, [i for i in range(chain.shape[1]) if i not in priced]].copy()
    shared.columns = ["_".join(headers[i]) for i in range(chain.shape[1]) if i not in priced]
    shared = shared.loc[:, ~shared.columns.duplicated() & (shared.columns != "volume")]
    sides = []
    for kind, side in places.items():
        quotes = shared.assign(type=kind, **{name: chain.iloc[:, i].to_numpy() for name, i in side.items()})
        sides.append(_with_terms(quotes, quotes[kind + "s"].astype(str)) if kind + "s" in quotes else quotes)
    return pd.concat(sides)


def title_date(titles: Sequence[str]) -> pd.Timestamp | None:
    """Return the date of the quotes, if the lines above the table give just one."""
    found = pd.Index([text for title in titles for text in re.findall(_TITLE_DATE, title)])
    dates = {
        reading[0]
        for i in range(len(found))
        if spells_dates(found[i : i + 1])
        for reading in date_readings(found[i : i + 1], "the title")
    }
    if len(dates) != 1:
        return None
    (date,) = dates
    if date.weekday() >= 5:
        warn(
            f"The quotes are dated by the file's title, {date:%A %Y-%m-%d}, when markets were closed. Give the last"
            " trading day with quote_date=, or in a column quote_date.",
            DataWarning,
        )
    return date


def _header_words(name: object) -> list[str]:
    """Split a header into words, without the numbers with which readers tell equal headers apart."""
    text = " ".join(map(str, name)) if isinstance(name, tuple) else str(name)
    text = re.sub(r"Unnamed: \w+", "", text)
    return re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", text).lower())


def _price_columns(chain: pd.DataFrame, headers: list[list[str]]) -> dict[str, dict[str, int]] | None:
    """Find the position of each side's bid and ask."""
    named: dict[str, dict[str, int]] = {"call": {}, "put": {}}
    bare: dict[str, list[int]] = {"bid": [], "ask": []}
    for i, header in enumerate(headers):
        sides = [_SIDES[word] for word in header if word in _SIDES]
        rest = [word for word in header if word not in _SIDES and word != "price"]
        if len(rest) == 1 and rest[0] in _PRICES:
            if sides:
                named[sides[0]][_PRICES[rest[0]]] = i
            else:
                bare[_PRICES[rest[0]]].append(i)
    if all(len(side) == 2 for side in named.values()):
        return named
    if any(len(positions) != 2 for positions in bare.values()):
        return None
    left, right = ({name: positions[i] for name, positions in bare.items()} for i in (0, 1))
    if _calls_are_left(chain, headers, left["ask"], right["ask"]):
        return {"call": left, "put": right}
    return {"call": right, "put": left}


def _volume_columns(headers: list[list[str]], calls_left: bool) -> dict[str, int]:
    """Find the position of each side's volume, if both sides have one."""
    found = [i for i, header in enumerate(headers) if [word for word in header if word not in _SIDES] in _VOLUMES]
    if len(found) != 2:
        return {}
    named = {_SIDES[word]: i for i in found for word in headers[i] if word in _SIDES}
    return named if len(named) == 2 else dict(zip(("call", "put"), found if calls_left else found[::-1], strict=True))


def _calls_are_left(chain: pd.DataFrame, headers: list[list[str]], left: int, right: int) -> bool:
    if ["calls"] in headers and ["puts"] in headers:
        return headers.index(["calls"]) < headers.index(["puts"])
    strikes = [i for i, header in enumerate(headers) if header in (["strike"], ["strike", "price"])]
    if strikes:
        numbers = chain.iloc[:, [strikes[0], left, right]].apply(pd.to_numeric, errors="coerce").dropna()
        strike, left_ask, right_ask = numbers.to_numpy(float).T
        # By parity, a call less a put falls as the strike rises.
        if len(strike) and (slope := np.sum((strike - strike.mean()) * (left_ask - right_ask))):
            return bool(slope < 0)
    raise InputError(
        "The quotes have two bids and two asks, and nothing tells calls from puts. Name the columns strike,"
        " call_bid, call_ask, put_bid and put_ask."
    )


def _with_terms(quotes: pd.DataFrame, symbols: pd.Series) -> pd.DataFrame:
    """Add what the contracts' symbols tell and no column does: the root, and perhaps the expiry and the strike."""
    old = symbols.str.extract(_OLD_SYMBOL)
    if old["root"].notna().any():
        month = old["month"].map(lambda letter: f"{(ord(letter) - ord('A')) % 12 + 1:02}", na_action="ignore")
        expiry = "20" + old["year"] + "-" + month + "-" + old["day"]
        terms = {"root": old["root"], "strike": old["strike"], "expiry": expiry}
        # Each exchange's own quote follows the best one of all, which has no suffix.
        contracts = pd.DataFrame({name: values.to_numpy() for name, values in terms.items()})
        keep = ~(contracts.duplicated().to_numpy() & (old["venue"].fillna("") != "").to_numpy())
    else:
        terms = {"root": symbols.str.extract(_SYMBOL)["root"]}
        keep = np.ones(len(quotes), bool)
    return quotes.assign(**{name: values.to_numpy() for name, values in terms.items() if name not in quotes})[keep]
