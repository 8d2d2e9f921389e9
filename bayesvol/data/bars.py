"""Bars without a header, as MetaTrader and Binance save them: the four prices show which is which."""

import numpy as np
import pandas as pd

from bayesvol.data.table import Column, Table
from bayesvol.errors import InputError

_ROWS = 500
_SHARE = 0.98  # of bars in which the high is highest and the low lowest; vendors' files have a few faults
_CLEARLY_LESS = 0.7
_WIDEST_RANGE = 20  # times the move from bar to bar; four unrelated series lie further apart


def label_bars(table: Table, dates: pd.DatetimeIndex | None) -> str | None:
    """Label the open, high, low and close of a dated table that has no header, and return a note of it."""
    if dates is None or any(column.labels for column in table.columns):
        return None
    rows = np.flatnonzero(dates.notna())[:_ROWS]
    rows = rows[np.argsort(dates.asi8[rows], kind="stable")]
    numbers = [column for column in table.columns if column.type == "number"]
    for start in range(min(len(numbers) - 3, 4)):
        four = numbers[start : start + 4]
        order = _bar_order(table, four, rows)
        if order is not None:
            for name, i in zip(("open", "high", "low", "close"), order, strict=True):
                four[i].labels = (name,)
                four[i].inferred = True
            opening, high, low, close = (four[i].position + 1 for i in order)
            return (
                f"There is no header. By their values, columns {opening}, {high}, {low} and {close} are the open,"
                " high, low and close."
            )
    return None


def _bar_order(table: Table, four: list[Column], rows: np.ndarray) -> tuple[int, int, int, int] | None:
    """Return the places of the open, high, low and close among four columns, or None if they are no bars."""
    try:
        prices = np.column_stack([table.numbers(column, rows) for column in four])
    except InputError:  # reported later, if that column is wanted
        return None
    prices = prices[np.isfinite(prices).all(axis=1)]
    if len(prices) < 2 or np.mean(prices > 0) < _SHARE:
        return None
    highest = (prices == prices.max(axis=1, keepdims=True)).mean(axis=0) >= _SHARE
    lowest = (prices == prices.min(axis=1, keepdims=True)).mean(axis=0) >= _SHARE
    usual_layout = highest[1] and lowest[2]
    high, low = (1, 2) if usual_layout else (int(highest.argmax()), int(lowest.argmax()))
    if high == low or not (highest[high] and lowest[low]):
        return None
    left, right = (i for i in range(4) if i not in (high, low))
    spread = np.mean(prices[:, high] - prices[:, low])
    if not 0 < spread < _WIDEST_RANGE * np.mean(abs(np.diff(prices[:, [left, right]], axis=0))):
        return None
    # A bar opens near the close before it.
    gap_if_left_opens = np.mean(abs(prices[1:, left] - prices[:-1, right]))
    gap_if_right_opens = np.mean(abs(prices[1:, right] - prices[:-1, left]))
    enough = len(prices) >= 10
    if enough and gap_if_right_opens < _CLEARLY_LESS * gap_if_left_opens:
        return right, high, low, left
    if usual_layout or (enough and gap_if_left_opens < _CLEARLY_LESS * gap_if_right_opens):
        return left, high, low, right
    return None
