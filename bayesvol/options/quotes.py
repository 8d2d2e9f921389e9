"""From a plain table of option quotes to a clean panel of implied volatilities."""

import datetime
import os
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesvol.console import printed
from bayesvol.errors import DataWarning, InputError, require_count, warn
from bayesvol.options import arbitrage
from bayesvol.options.black_scholes import Contracts
from bayesvol.options.calendar import Holidays, trading_days
from bayesvol.options.quote_table import given_date, name_rows, read_quote_table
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

    Examples
    --------
    >>> variance = bv.datasets.sp500_variance()["2018":]
    >>> truth = bv.fix(bv.ARG(), variance, {"nu": 1.0, "scale": 0.3, "phi": 0.7})
    >>> quotes = bv.simulate_quotes(truth, variance.index[100::50], units="percent", seed=1)
    >>> [len(part) for part in quotes.split(1)]
    [42, 14]
    """

    table: pd.DataFrame
    dropped: pd.Series

    def __len__(self) -> int:
        return len(self.table)

    def split(self, held_out: int | str | datetime.date | np.datetime64) -> tuple["Quotes", "Quotes"]:
        """Part the quotes into earlier dates to calibrate to, and later ones to score.

        Parameters
        ----------
        held_out : int or date
            How many of the last dates to hold out, or the first of them.

        Returns
        -------
        earlier, later : Quotes
            Both keep the whole panel's counts in `dropped`.
        """
        dates = self.table["quote_date"]
        if isinstance(held_out, int | float | np.number):
            later = dates.rank(method="dense", ascending=False) <= require_count("held_out", held_out)
        else:
            later = dates >= given_date(held_out, "held_out")
        if later.all() or not later.any():
            raise InputError(
                f"Holding out {held_out} leaves one side without quotes. There are {dates.nunique()} dates, from"
                f" {dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}: choose a count or a date within them."
            )
        return replace(self, table=self.table[~later.to_numpy()]), replace(self, table=self.table[later.to_numpy()])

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
    most_liquid: int | None = None,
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
    most_liquid : int, optional
        Keep only so many strikes of each date and expiry: those with the highest `volume`, which must be a column.
        Feunou (2023) keeps 6. Among equal volumes, the strikes nearest to the money come first.

    Returns
    -------
    Quotes

    Raises
    ------
    InputError
        For a missing column, an unreadable cell, an expiry before its quote date, or if no quote is left.
        Crossed and repeated quotes are dropped with a warning that names their rows.

    Examples
    --------
    >>> chain = pd.DataFrame({"type": list("CCCPPP"), "strike": [95, 100, 105] * 2})
    >>> chain = chain.assign(quote_date="2019-05-01", expiry="2019-05-31", bid=[5.6, 2.0, 0.4, 0.6, 2.0, 5.4])
    >>> quotes = bv.prepare_quotes(chain.assign(ask=chain["bid"] + 0.1))
    >>> quotes.table["implied_vol"].round(2).tolist()
    [0.21, 0.18, 0.17]
    """
    if most_liquid is not None:
        require_count("most_liquid", most_liquid)
    require_count("max_days", max_days, minimum=require_count("min_days", min_days))
    table = read_quote_table(source, quote_date, volume=most_liquid is not None)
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

    table = drop("missing value", table.drop(columns=["row", "volume"], errors="ignore").isna().any(axis=1))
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
    if most_liquid is not None:
        table = drop("less liquid", _liquidity_rank(table) >= most_liquid)
    table = table.set_index("row")[[*_CHAIN, *_COLUMNS.split(), *["volume"] * (most_liquid is not None)]]
    return Quotes(table, pd.Series(dropped, name="dropped").rename_axis("filter"))


def _liquidity_rank(table: pd.DataFrame) -> np.ndarray:
    """Count each chain's quotes from 0, the most traded first. An empty volume is no trade."""
    volume = table["volume"].fillna(0)
    if not volume.any():
        raise InputError("No quote has any volume, so none is the most liquid. Leave out most_liquid.")
    order = np.lexsort([np.abs(np.log(table["strike"] / table["forward"])), -volume])
    ranks = np.empty(len(table), int)
    ranks[order] = table.iloc[order].groupby(_CHAIN).cumcount()
    return ranks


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
