"""Reading a table of option quotes, with errors that name the row."""

import datetime
import os

import numpy as np
import pandas as pd

from bayesvol.data.labels import date_readings, day_or_month, spells_dates
from bayesvol.errors import InputError
from bayesvol.options.chains import stack_sides, title_date

_DATES = ["quote_date", "expiry"]
_REQUIRED = [*_DATES, "type", "strike", "bid", "ask"]
_CARRY = ["forward", "discount"]
_OTHER_NAMES = {
    "quote_date": ["quotedate", "date", "trade_date"],
    "expiry": ["expiration", "expiration_date", "expiry_date", "exdate", "expire_date"],
    "type": ["option_type", "kind", "cp_flag", "call_put"],
    "bid": ["best_bid"],
    "ask": ["best_offer", "offer"],
    "volume": ["trade_volume"],
}
_KINDS = {"c": "call", "call": "call", "p": "put", "put": "put"}
_JUST_EXPIRED = pd.Timedelta(days=4)


def read_quote_table(
    source: pd.DataFrame | str | os.PathLike[str],
    quote_date: str | datetime.date | np.datetime64 | None = None,
    volume: bool = False,
) -> pd.DataFrame:
    """Return the columns that matter under their standard names, with the source's labels in `row`.

    The rows of a file are numbered from 1, not counting the header. The volume is read only if it is asked for.
    """
    titles: list[str] = []
    if isinstance(source, str | os.PathLike):
        from bayesvol.data.reading import read_titled_table

        source, titles = read_titled_table(source)
        source.index = pd.RangeIndex(1, len(source) + 1)
    if not isinstance(source, pd.DataFrame):
        raise InputError(f"Quotes must be a DataFrame or the name of a file, not a {type(source).__name__}.")
    if _position(source, "type") is None and (stacked := stack_sides(source)) is not None:
        # Here it is in money, unlike OptionMetrics' column of that name in a table with a row for each quote.
        source = stacked if "strike" in stacked else stacked.rename(columns={"strike_price": "strike"})
    undated = _position(source, "quote_date") is None
    if quote_date is not None:
        if not undated:
            raise InputError("The quotes have a column of quote dates already. Leave out quote_date.")
        source = source.assign(quote_date=given_date(quote_date, "quote_date"))
    elif undated and (date := title_date(titles)) is not None:
        source = source.assign(quote_date=date)
    table = _select_columns(source, ["volume"] * volume)
    if table.empty:
        raise InputError("The table of quotes has no rows.")
    for name in table.columns.drop(["row", "root"]):
        values, expected = _convert(name, table[name])
        unreadable = table[values.isna() & table[name].notna()]
        if len(unreadable):
            row, cell = unreadable[["row", name]].astype(object).iloc[0]
            raise InputError(f"In row {row} of the quotes, {name} is {cell!r}. It must be {expected}.")
        table[name] = values
    past = table[table["expiry"] < table["quote_date"]]
    # A chain that is saved after hours still lists what has just expired. The filter on maturity drops that.
    if undated and quote_date is None:
        past = past[past["quote_date"] - past["expiry"] > _JUST_EXPIRED]
    if len(past):
        raise InputError(
            f"The expiry is in the past, before the quote date, in {name_rows(past)}. "
            "Remove such rows, or check the order of day and month."
        )
    return table


def name_rows(rows: pd.DataFrame) -> str:
    """Describe the first of some quotes, and list the next few."""
    first = rows.iloc[0]
    text = (
        f"row {first['row']} (the {first['strike']:g} {first['type']} expiring {first['expiry']:%Y-%m-%d}, "
        f"quoted on {first['quote_date']:%Y-%m-%d} at {first['bid']:g} / {first['ask']:g})"
    )
    if len(rows) > 1:
        others = ", ".join(str(label) for label in rows["row"].iloc[1:6])
        text += f" and {len(rows) - 1} more ({others}{', ...' if len(rows) > 6 else ''})"
    return text


def given_date(date: str | datetime.date | np.datetime64, name: str) -> pd.Timestamp:
    """Read the date in the argument `name`."""
    stamp = pd.to_datetime(str(date), format="ISO8601", errors="coerce")
    if pd.isna(stamp):
        raise InputError(f"{name} must be a date such as '2019-05-17', not {date!r}.")
    return stamp


def _position(source: pd.DataFrame, name: str) -> int | None:
    """Find a column under any of its names."""
    found = {str(header).strip().lower().replace(" ", "_"): i for i, header in enumerate(source.columns)}
    return next((found[other] for other in [name, *_OTHER_NAMES.get(name, [])] if other in found), None)


def _select_columns(source: pd.DataFrame, more: list[str]) -> pd.DataFrame:
    columns = {"row": pd.Series(source.index.to_flat_index())}
    for name in [*_REQUIRED, *_CARRY, "root", *more]:
        if (position := _position(source, name)) is not None:
            columns[name] = source.iloc[:, position].reset_index(drop=True)
    needed = _REQUIRED + more + (_CARRY if columns.keys() & set(_CARRY) else [])
    if missing := [name for name in needed if name not in columns]:
        cure = " If all are of one day, quote_date= can give it." if "quote_date" in missing else ""
        raise InputError(
            f"The quotes have no column {', '.join(map(repr, missing))}. They need {', '.join(needed)}, "
            f"and have {', '.join(map(str, source.columns))}.{cure}"
        )
    table = pd.DataFrame(columns)
    table["root"] = table["root"].astype(object).fillna("").astype(str) if "root" in table else ""
    return table


def _dates(name: str, cells: pd.Series) -> pd.Series:
    texts = pd.Index(cells)
    iso = pd.to_datetime(cells.astype(str), format="ISO8601", errors="coerce")
    if iso.notna().any() or not spells_dates(texts):
        return iso
    readings = date_readings(texts, f"the column {name}")
    if len(readings) > 1:
        doubt = day_or_month(texts, readings, f"the column {name}")
        raise InputError(f"{doubt} Write it as a date such as 2019-05-17.")
    return pd.Series(readings[0], cells.index)


def _convert(name: str, cells: pd.Series) -> tuple[pd.Series, str]:
    """Return a column's values, missing where they cannot be read, and what was expected."""
    if name in _DATES:
        if not pd.api.types.is_datetime64_any_dtype(cells):
            cells = _dates(name, cells)
        return cells.dt.tz_localize(None).dt.normalize(), "a date, such as 2019-05-17"
    if name == "type":
        return cells.astype(str).str.strip().str.lower().map(_KINDS), "C, P, call or put"
    values = pd.to_numeric(cells, errors="coerce").astype(float)
    if name in ("bid", "ask", "volume"):
        kind = "number" if name == "volume" else "price"
        return values.where(np.isfinite(values) & (values >= 0)), f"a {kind} of zero or more"
    return values.where(np.isfinite(values) & (values > 0)), "a positive number"
