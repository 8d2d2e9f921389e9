"""Implied-volatility errors, summed up in all and in groups."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from bayesvol.errors import InputError, unknown_name
from bayesvol.options.quote_errors import CHAIN
from bayesvol.options.terms import numbers

# The column that each grouping reads, and the edges of Feunou (2023).
GROUPS = {
    "delta": ("delta", (0.3, 0.4, 0.5, 0.6, 0.7)),
    "maturity": ("calendar_days", (30, 60, 90, 120, 150)),
    "volatility": ("volatility_level", (0.15, 0.2, 0.25, 0.3, 0.35)),
    "implied_vol": ("implied_vol", (0.15, 0.2, 0.25, 0.3, 0.35)),
}
_CHANCE = 16  # a squared t statistic


def root_mean_square(errors: pd.Series) -> float:
    """Return it, or NaN if any error is NaN."""
    return float(np.sqrt(np.mean(errors.to_numpy() ** 2)))


def ivrmse_table(errors: pd.DataFrame, by: str, edges: Any = None) -> pd.DataFrame:
    """Group quotes that have an `error`. A group includes its lower edge."""
    if not isinstance(by, str) or by not in GROUPS:
        raise unknown_name("grouping", by, GROUPS)
    column, default = GROUPS[by]
    cuts = np.ravel(numbers("edges", default if edges is None else edges))
    if not cuts.size or (np.diff(cuts) <= 0).any():
        raise InputError(f"edges must be a rising list of numbers, such as {list(default)}.")
    labels = [f"< {cuts[0]:g}", *(f"{a:g} to {b:g}" for a, b in pairwise(cuts)), f">= {cuts[-1]:g}"]
    groups = errors.groupby(np.searchsorted(cuts, errors[column], side="right"))
    table = groups["error"].agg(quotes="size", ivrmse=root_mean_square, bias="mean")
    if "inside" in errors:
        table["coverage"] = groups["inside"].mean()
    return table.set_axis(pd.Index([labels[i] for i in table.index], name=by))


def skew_share(errors: pd.DataFrame) -> float:
    """Return the share of the squared errors that one slope in the strike would remove, or 0 if that may be chance."""
    table = errors.reset_index(drop=True)
    both = table[["error"]].assign(moneyness=np.log(table["strike"] / table["forward"]) / np.sqrt(table["days"]))
    error, moneyness = (both - both.groupby([table[name] for name in CHAIN]).transform("mean")).to_numpy().T
    if not (moneyness @ moneyness > 0 and error @ error > 0):
        return 0.0
    explained = (error @ moneyness) ** 2 / (moneyness @ moneyness)
    return float(explained / (table["error"] ** 2).sum()) if explained > _CHANCE * np.mean(error**2) else 0.0
