"""CRSP exports, whose prices are not adjusted for splits or dividends, though their returns are."""

import numpy as np

from bayesvol.data.settings import quoted
from bayesvol.data.table import Column, Table

_RETURNS = ("ret", "dlyret", "mthret")
_PRICES = ("prc", "dlyprc", "mthprc", "dlyclose")
_COMPANIONS = (*_PRICES, "retx", "dlyretx", "mthretx", "dlret")
_MISSING_RETURNS = (-44.0, -55.0, -66.0, -77.0, -88.0, -99.0)


def _named(columns: list[Column], names: tuple[str, ...]) -> list[Column]:
    return [column for column in columns if column.labels and column.labels[0].lower() in names]


def total_returns(columns: list[Column]) -> list[Column]:
    """Return CRSP's returns with dividends, if they stand beside its prices or its other returns."""
    return _named(columns, _RETURNS) if _named(columns, _COMPANIONS) else []


def unadjusted_doubt(table: Table, taken: Column) -> str | None:
    """Say what is wrong with the column, if it is CRSP's price and the file has the returns too."""
    returns = total_returns(table.columns)
    if not returns or not _named([taken], _PRICES):
        return None
    return (
        f"CRSP does not adjust {quoted(taken.name)} for splits or dividends; {quoted(returns[0].name)} allows for both."
    )


def missing_codes(column: Column, values: np.ndarray) -> np.ndarray:
    """Return which values are CRSP's codes for a missing return. Its real returns are decimals, of -1 or more."""
    codes = np.isin(values, _MISSING_RETURNS)
    if not _named([column], (*_RETURNS, "retx")) or (values[~codes] < -1).any():
        return np.zeros(len(values), bool)
    return codes
