"""Arbitrage among out-of-the-money quotes. Only what could be traded at the bid and the ask counts."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesvol.options.black_scholes import Contracts
from bayesvol.options.terms import Array

Profit = Callable[[Array, Array, Array], Array]
_ROUNDING = 1e-10


def vertical(strike: Array, bid: Array, ask: Array) -> Array:
    """Return the sure profit on each pair of neighbouring calls: prices must fall, but not too fast."""
    return np.maximum(bid[1:] - ask[:-1], bid[:-1] - ask[1:] - np.diff(strike))


def butterfly(strike: Array, bid: Array, ask: Array) -> Array:
    """Return the sure profit on each three neighbouring calls: prices must be convex in the strike."""
    share = (strike[2:] - strike[1:-1]) / (strike[2:] - strike[:-2])
    return bid[1:-1] - share * ask[:-2] - (1 - share) * ask[2:]


def culprits(chain: pd.DataFrame, profit: Profit) -> NDArray[np.bool_]:
    """Mark quotes of one expiry, sorted by strike, until no profit is left: the most harmful first."""
    strike, forward = chain["strike"].to_numpy(), chain["forward"].to_numpy()
    to_call = np.where(chain["type"] == "put", forward - strike, 0)
    bid, ask = (chain[side].to_numpy() / chain["discount"].to_numpy() + to_call for side in ("bid", "ask"))
    calls = np.stack([strike, bid, ask]) / forward

    def harm(kept: NDArray[np.intp]) -> tuple[float, float]:
        quotes = calls[:, kept]
        # Where either of two quotes could go, the one that leaves the smoother curve stays.
        bends = np.diff(np.diff(quotes[1] + quotes[2]) / np.diff(quotes[0]))
        roughness = (bends**2 / (quotes[0, 2:] - quotes[0, :-2])).sum()
        return np.maximum(profit(*quotes) - _ROUNDING, 0).sum(), roughness

    kept = np.arange(strike.size)
    while harm(kept)[0] > 0:
        trades = profit(*calls[:, kept])
        legs = trades.argmax() + np.arange(kept.size - trades.size + 1)
        kept = min((np.delete(kept, leg) for leg in legs), key=harm)
    return ~np.isin(np.arange(strike.size), kept)


def calendar(table: pd.DataFrame) -> NDArray[np.bool_]:
    """Mark quotes that are bid above the ask of the next expiry at the same moneyness."""
    contracts = Contracts.in_table(table)
    moneyness = contracts.strike / contracts.forward
    bid, ask = (
        table[side].to_numpy() / (contracts.discount * contracts.forward) + ~contracts.call * (1 - moneyness)
        for side in ("bid", "ask")
    )
    marked = np.zeros(len(table), dtype=bool)
    for rows in table.groupby(["quote_date", "root"]).indices.values():
        expiry = table["expiry"].to_numpy()[rows]
        chains = [rows[expiry == day] for day in np.unique(expiry)]
        for near, far in pairwise(chains):
            # Between two strikes the line is the price of a mix of both, which pays at least as much.
            cover = np.interp(moneyness[near], moneyness[far], ask[far], left=np.inf)
            marked[near] = bid[near] > cover + _ROUNDING
    return marked
