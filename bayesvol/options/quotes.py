"""From a plain table of option quotes to a clean panel of implied volatilities."""

import datetime
import os
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesvol.console import printed
from bayesvol.errors import DataWarning, InputError, require_count, warn
from bayesvol.options import arbitrage
from bayesvol.options.black_scholes import Contracts
from bayesvol.options.calendar import Holidays, trading_days
from bayesvol.options.quote_table import name_rows, read_quote_table
from bayesvol.options.terms import DAYS_PER_YEAR, Array

_CHAIN = ["quote_date", "expiry", "root"]
_LEAST_PAIRS = 3
_LEAST_PRICE = 1e-7  # of the forward, far under any market's tick
# Parity on a few wide quotes can give any slope; this allows for rates of ±50% and 2% of noise.
_WILDEST_RATE, _DISCOUNT_NOISE = 0.5, 0.02
_COLUMNS = "type strike bid ask mid calendar_days days forward discount implied_vol delta volatility_level"


@dataclass(frozen=True, repr=False)
class Quotes:
    """A panel of out-of-the-money option quotes, made by `prepare_quotes`.

    Attributes
    ----------
    table
        A row for each quote kept, labelled as in the source. `days` are trading days, `implied_vol` is that
        of the mid price, `delta` is the forward delta of the call at that strike, and `volatility_level` is
        the date's at-the-money implied volatility at the expiry nearest to 30 calendar days.
    dropped
        How many quotes each filter dropped, in the order in which they ran.
    """

    table: pd.DataFrame
    dropped: pd.Series

    def __len__(self) -> int:
        return len(self.table)

    @printed
    def __repr__(self) -> str:
        dates = self.table["quote_date"]
        return (
            f"{len(self)} quotes on {dates.nunique()} dates, "
            f"{dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}. Dropped: {_list_counts(self.dropped)}."
        )


def prepare_quotes(
    source: pd.DataFrame | str | os.PathLike[str],
    *,
    min_days: int = 15,
    max_days: int = 180,
    holidays: Holidays = "nyse",
    quote_date: str | datetime.date | np.datetime64 | None = None,
) -> Quotes:
    """Find forwards, filter a table of European option quotes, and give their implied volatilities.

    Parameters
    ----------
    source
        A DataFrame or a file with the columns `quote_date`, `expiry`, `type` (C or P), `strike`, `bid` and
        `ask`. Forwards and discount factors come from put-call parity, unless there are columns `forward`
        and `discount`. A column `root` keeps chains with the same dates apart. Calls and puts may also stand
        side by side, as in the chains that CBOE's site saves.
    min_days, max_days
        The maturities to keep, in calendar days.
    holidays
        Weekdays without trading: ``"nyse"``, a list of dates, or None.
    quote_date
        The day of all the quotes, where no column gives it. By default it is the date in the title of a file.

    Raises
    ------
    InputError
        For a missing column, an unreadable cell, an expiry before its quote date, or if no quote is left.
        Crossed and repeated quotes are dropped with a warning that names their rows.
    """
    require_count("max_days", max_days, minimum=require_count("min_days", min_days))
    table = read_quote_table(source, quote_date)
    dropped: dict[str, int] = {}

    def drop(reason: str, rows: pd.Series | np.ndarray, warning: str = "") -> pd.DataFrame:
        dropped[reason] = int(rows.sum())
        if warning and rows.any():
            warn(f"Dropped {name_rows(table[rows])}: {warning}.", DataWarning)
        if rows.all():
            raise InputError(
                f"No quote is left. Dropped: {_list_counts(pd.Series(dropped))}. Quotes need {min_days} to "
                f"{max_days} days to expiry, and either calls and puts at {_LEAST_PAIRS} common strikes or "
                "columns 'forward' and 'discount'."
            )
        return table[~rows].copy()

    table = drop("missing value", table.drop(columns="row").isna().any(axis=1))
    table = drop("crossed", table["bid"] > table["ask"], "the bid is above the ask")
    repeated = table.duplicated([*_CHAIN, "type", "strike"], keep="last")
    table = drop("repeated", repeated, "a later row quotes the same contract on the same date")
    table = drop("no bid", table["bid"] <= 0)

    table["mid"] = (table["bid"] + table["ask"]) / 2
    table["calendar_days"] = (table["expiry"] - table["quote_date"]).dt.days
    table["days"] = trading_days(table["quote_date"], table["expiry"], holidays)
    table = drop("maturity", ~table["calendar_days"].between(min_days, max_days) | (table["days"] == 0))

    table = table.sort_values([*_CHAIN, "strike"], kind="stable")
    if "forward" not in table:
        table["forward"] = table["discount"] = np.nan
        for _, chain in table.groupby(_CHAIN):
            table.loc[chain.index, ["forward", "discount"]] = _parity(chain)
    table = drop("no forward", table["forward"].isna())
    table = drop("in the money", (table["type"] == "call") != (table["strike"] >= table["forward"]))
    table = drop("worthless", table["mid"] < _LEAST_PRICE * table["forward"])
    table = drop("upper bound", table["mid"] >= Contracts.in_table(table).upper_bound)

    for reason, excess in (("vertical spread", arbitrage.vertical), ("butterfly", arbitrage.butterfly)):
        culprits = [arbitrage.culprits(chain, excess) for _, chain in table.groupby(_CHAIN)]
        table = drop(reason, np.concatenate(culprits))
    table = drop("calendar spread", arbitrage.calendar(table))

    contracts = Contracts.in_table(table)
    volatility = contracts.volatility(contracts.log_value_of_price(table["mid"].to_numpy()))
    table["implied_vol"] = volatility
    table["delta"] = contracts.forward_delta(volatility) + ~contracts.call
    levels = {date: _volatility_level(quotes) for date, quotes in table.groupby("quote_date")}
    table["volatility_level"] = table["quote_date"].map(levels)
    table = table.set_index("row")[[*_CHAIN, *_COLUMNS.split()]]
    return Quotes(table, pd.Series(dropped, name="dropped").rename_axis("filter"))


def _list_counts(dropped: pd.Series) -> str:
    return ", ".join(f"{reason} {count}" for reason, count in dropped.items() if count) or "none"


def _parity(chain: pd.DataFrame) -> tuple[float, float]:
    """Fit call - put = discount * (forward - strike), leaving out pairs that cannot lie on that line."""
    calls, puts = (chain[chain["type"] == kind] for kind in ("call", "put"))
    strike, i, j = np.intersect1d(calls["strike"], puts["strike"], return_indices=True)
    if strike.size < _LEAST_PAIRS:
        return np.nan, np.nan
    gap = calls["mid"].to_numpy()[i] - puts["mid"].to_numpy()[j]
    width = (calls["ask"] - calls["bid"]).to_numpy()[i] + (puts["ask"] - puts["bid"]).to_numpy()[j]
    width = np.maximum(width, max(np.median(width) / 4, 1e-9 * strike.mean()))  # no pair may dominate
    miss = np.abs(gap - _median_line(strike, gap)) / width
    keep = miss <= max(0.5, 5 * np.median(miss))
    slope, intercept = np.polyfit(strike[keep], gap[keep], 1, w=1 / width[keep])
    years = chain["days"].iloc[0] / DAYS_PER_YEAR
    if slope >= 0 or intercept <= 0 or abs(np.log(-slope)) > _WILDEST_RATE * years + _DISCOUNT_NOISE:
        return np.nan, np.nan
    return -intercept / slope, -slope


def _median_line(x: Array, y: Array) -> Array:
    """Return the Theil-Sen line at `x`, which a few wild points do not move."""
    i, j = np.triu_indices(x.size, 1)
    slope = np.median((y[j] - y[i]) / (x[j] - x[i]))
    return slope * x + np.median(y - slope * x)


def _volatility_level(quotes: pd.DataFrame) -> float:
    days = quotes["calendar_days"].to_numpy()
    month = quotes[days == days[np.abs(days - 30).argmin()]].sort_values("strike")
    return float(np.interp(1, month["strike"] / month["forward"], month["implied_vol"]))
