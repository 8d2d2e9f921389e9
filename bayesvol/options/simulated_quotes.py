"""Quotes that a model makes, for trying a calibration where the answer is known."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesvol.data.series import is_dated
from bayesvol.errors import InputError, require_count
from bayesvol.fit.fit import Fit
from bayesvol.options.black_scholes import black_scholes
from bayesvol.options.pricing import price_options
from bayesvol.options.quotes import Quotes, prepare_quotes
from bayesvol.options.terms import numbers
from bayesvol.seeds import Seed, generator

_SPOT = 100.0
_DISTANCES = np.linspace(-1.5, 1.5, 7)  # of the strikes from the money, in standard deviations


def simulate_quotes(
    fit: Fit,
    dates: ArrayLike,
    *,
    weeks: Sequence[int] = (4, 12),
    error_sd: float = 0.002,
    date_sd: float = 0.0,
    units: str | None = None,
    seed: Seed = None,
) -> Quotes:
    """Make option quotes from a fit's own prices, with errors in their implied volatilities.

    Each expiry has seven strikes, within 1.5 standard deviations of a forward of 100. A date's prices use the data up
    to and including it. There are no holidays, and the spreads are wide enough for the errors to allow no arbitrage.

    Parameters
    ----------
    fit : Fit
        To dated daily data, as for `price_options`.
    dates : list of dates
        The quote dates, which must be among those of the fit's data.
    weeks : list of int
        The times to expiry.
    error_sd, date_sd : float
        The standard deviations of each quote's own error and of the one that a date's quotes share, as annual decimals.
    units : {"decimal", "percent", "annualised"}
        As for `price_options`.
    seed : int or Generator, optional

    Returns
    -------
    Quotes

    Examples
    --------
    >>> variance = bv.datasets.sp500_variance()["2018":]
    >>> truth = bv.fix(bv.ARG(), variance, {"nu": 1.0, "scale": 0.3, "phi": 0.7})
    >>> len(bv.simulate_quotes(truth, ["2018-06-01", "2018-09-04"], units="percent", seed=1))
    28
    """
    if not isinstance(fit, Fit) or not is_dated(fit.sample.data.index) or not fit.frequency.is_daily:
        raise InputError("Pass a Fit to daily data with dates, such as one from fix.")
    own_sd, shared_sd = numbers("error_sd and date_sd", [error_sd, date_sd], above=0, zero=True)
    weeks = [require_count("weeks", each) for each in np.atleast_1d(weeks).tolist()]
    wanted = pd.DatetimeIndex(pd.to_datetime(np.atleast_1d(dates), errors="coerce"))
    rows = fit.sample.data.index.get_indexer(wanted)
    if not (weeks and len(rows)) or (rows < 0).any():
        raise InputError("dates must list dates of the fit's data, and weeks at least one time to expiry.")
    rng, chains = generator(seed), []
    for date, row in zip(wanted, rows, strict=True):
        then, shared = _as_of(fit, row), shared_sd * rng.standard_normal()
        for each in weeks:
            days = 5 * each
            level = price_options(then, spot=_SPOT, strikes=_SPOT, days=days, units=units, seed=rng)["implied_vol"]
            strikes = (_SPOT * np.exp(_DISTANCES * level.item() * np.sqrt(days / 252))).round(2)
            table = price_options(then, spot=_SPOT, strikes=strikes, days=days, units=units, seed=rng)
            volatility = table["implied_vol"].to_numpy() + shared + own_sd * rng.standard_normal(len(strikes))
            if not (volatility > 0).all():
                raise InputError("The errors make an implied volatility negative. Lower error_sd and date_sd.")
            kinds = np.where(strikes < _SPOT, "put", "call")
            mid = black_scholes(volatility, spot=_SPOT, strike=strikes, days=days, kind=kinds)
            chain = {"quote_date": date, "expiry": date + pd.Timedelta(weeks=each), "type": kinds, "strike": strikes}
            chains.append(pd.DataFrame(chain | {"bid": mid / 2, "ask": 1.5 * mid, "forward": _SPOT, "discount": 1.0}))
    return prepare_quotes(pd.concat(chains, ignore_index=True), min_days=1, max_days=7 * max(weeks), holidays=None)


def _as_of(fit: Fit, row: int) -> Fit:
    """The fit with its data up to a row."""
    sample = fit.sample
    return replace(
        fit, sample=replace(sample, data=sample.data.iloc[: row + 1], n_fitted=min(sample.n_fitted, row + 1))
    )
