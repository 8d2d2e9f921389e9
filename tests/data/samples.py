"""A series of prices, and ways to write it."""

import numpy as np
import pandas as pd

DATES = pd.bdate_range("2021-02-22", periods=12)
PRICES = np.array([998.5, 1001.25, 1003.1, 999.75, 1010, 1012.4, 1008.9, 1015.35, 1020.6, 1018, 1025.5, 1e3])
RETURNS = np.random.default_rng(1).normal(size=60).round(4)


def german(x):
    return f"{x:,.2f}".translate(str.maketrans(",.", ".,"))


def text(header="Date,Close", row="{d},{x}", date="%Y-%m-%d", number=str, order=1):
    spell = date if callable(date) else lambda day: day.strftime(date)
    rows = [row.format(d=spell(d), x=number(x), i=i) for i, (d, x) in enumerate(zip(DATES, PRICES, strict=True))]
    return "\n".join(filter(None, [header, *rows[::order]])) + "\n"


def named_months(february, march, pattern):
    return lambda day: pattern.format(d=day.day, m=february if day.month == 2 else march)


def assert_clean(series):
    assert series.index.tolist() == DATES.tolist()
    assert series.tolist() == PRICES.tolist()


CLEAN = text()
