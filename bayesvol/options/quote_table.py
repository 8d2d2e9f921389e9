"""Reading a table of option quotes, with errors that name the row."""

import os

import numpy as np
import pandas as pd

from bayesvol.errors import InputError

_DATES = ["quote_date", "expiry"]
_REQUIRED = [*_DATES, "type", "strike", "bid", "ask"]
_CARRY = ["forward", "discount"]
_OTHER_NAMES = {
    "quote_date": ["quotedate", "date", "trade_date"],
    "expiry": ["expiration", "expiration_date", "expiry_date", "exdate"],
    "type": ["option_type", "kind", "cp_flag", "call_put"],
    "bid": ["best_bid"],
    "ask": ["best_offer", "offer"],
}
_KINDS = {"c": "call", "call": "call", "p": "put", "put": "put"}


def read_quote_table(source: pd.DataFrame | str | os.PathLike[str]) -> pd.DataFrame:
    """Return the columns that matter under their standard names, with the source's labels in `row`.

    The rows of a file are numbered from 1, not counting the header.
    """
    if isinstance(source, str | os.PathLike):
        from bayesvol.data.reading import read_table

        source = read_table(source)
        source.index = pd.RangeIndex(1, len(source) + 1)
    if not isinstance(source, pd.DataFrame):
        raise InputError(f"Quotes must be a DataFrame or the name of a file, not a {type(source).__name__}.")
    table = _select_columns(source)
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


def _select_columns(source: pd.DataFrame) -> pd.DataFrame:
    found = {str(name).strip().lower().replace(" ", "_"): i for i, name in enumerate(source.columns)}
    columns = {"row": pd.Series(source.index.to_flat_index())}
    for name in [*_REQUIRED, *_CARRY, "root"]:
        matches = [found[other] for other in [name, *_OTHER_NAMES.get(name, [])] if other in found]
        if matches:
            columns[name] = source.iloc[:, matches[0]].reset_index(drop=True)
    needed = _REQUIRED + (_CARRY if columns.keys() & set(_CARRY) else [])
    if missing := [name for name in needed if name not in columns]:
        raise InputError(
            f"The quotes have no column {', '.join(map(repr, missing))}. They need {', '.join(needed)}, "
            f"and have {', '.join(map(str, source.columns))}."
        )
    table = pd.DataFrame(columns)
    table["root"] = table["root"].astype(object).fillna("").astype(str) if "root" in table else ""
    return table


def _convert(name: str, cells: pd.Series) -> tuple[pd.Series, str]:
    """Return a column's values, missing where they cannot be read, and what was expected."""
    if name in _DATES:
        if not pd.api.types.is_datetime64_any_dtype(cells):
            cells = pd.to_datetime(cells.astype(str), format="ISO8601", errors="coerce")
        return cells.dt.tz_localize(None).dt.normalize(), "a date, such as 2019-05-17"
    if name == "type":
        return cells.astype(str).str.strip().str.lower().map(_KINDS), "C, P, call or put"
    values = pd.to_numeric(cells, errors="coerce").astype(float)
    if name in ("bid", "ask"):
        return values.where(np.isfinite(values) & (values >= 0)), "a price of zero or more"
    return values.where(np.isfinite(values) & (values > 0)), "a positive number"
