"""Plots of the members of a mixture."""

from __future__ import annotations

from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import pandas as pd

from bayesvol.errors import InputError, require_count
from bayesvol.fit.ensemble import Ensemble
from bayesvol.reporting import style
from bayesvol.reporting.density_plots import draw_densities
from bayesvol.reporting.findings import volatility_power
from bayesvol.reporting.series_plots import Series, thinned
from bayesvol.reporting.text import label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["member_densities", "member_volatilities"]

_DRAWS = 80
_volatilities: WeakKeyDictionary[Ensemble, dict[int, pd.DataFrame]] = WeakKeyDictionary()


def _require_ensemble(fit: object, what: str) -> Ensemble:
    if not isinstance(fit, Ensemble):
        raise InputError(f"{what} takes the result of auto or average, not a {type(fit).__name__}.")
    return fit


def volatilities(fit: Ensemble, series: int) -> pd.DataFrame:
    """Each member's volatility by date, computed once for all that needs it."""
    known = _volatilities.setdefault(fit, {})
    if series not in known:
        columns = {name: thinned(own, 1, _DRAWS).volatility(series=series) for name, own in fit.fits.items()}
        known[series] = pd.DataFrame({name: table["volatility"] for name, table in columns.items()})
    return known[series]


def member_volatilities(
    fit: Ensemble, ax: Axes | None = None, units: str | None = None, series: Series = None, last: int = 250
) -> Axes:
    """Plot the volatility of each member of a mixture, which shows where they disagree.

    Parameters
    ----------
    fit : Ensemble
    ax, units, series
        As for every plot.
    last : int
        How many of the last dates to show.

    Examples
    --------
    >>> fits = [bv.mle(model, bv.datasets.sp500()) for model in (bv.GARCH(), bv.EWMA())]
    >>> ax = bv.plot.member_volatilities(bv.average(fits), units="%")
    """
    index = _require_ensemble(fit, "member_volatilities").series_index(series)
    table, ax = volatilities(fit, index).iloc[-require_count("last", last) :], style.axis(ax, style.WIDE)
    x = style.dates(ax, table.index)
    for rank, (name, column) in enumerate(table.items()):
        ax.plot(x, column, color=style.COLORS[rank % len(style.COLORS)], linewidth=1, label=label(name, 40))
    ax.margins(x=0.01)
    ax.set_ylim(bottom=0)
    power = volatility_power(fit.model.kind_of(index))
    return style.finish(ax, y=style.with_units("volatility", style.units_of(fit, units, index), power))


def member_densities(
    fit: Ensemble, ax: Axes | None = None, units: str | None = None, series: Series = None, log: bool = True
) -> Axes:
    """Plot the density of the next value under each member of a mixture, and under the mixture.

    Parameters
    ----------
    fit : Ensemble
    ax, units, series
        As for every plot.
    log : bool
        Whether the density has a logarithmic axis, which shows the tails.

    Examples
    --------
    >>> fits = [bv.mle(model, bv.datasets.sp500()) for model in (bv.GARCH(), bv.GARCH(dist="t"))]
    >>> ax = bv.plot.member_densities(bv.average(fits), units="%")
    """
    index = _require_ensemble(fit, "member_densities").series_index(series)
    fits = {label(name, 40): own for name, own in fit.fits.items()} | {"mixture": fit}
    named = {name: thinned(own, 1, _DRAWS).predictive(series=index) for name, own in fits.items()}
    return draw_densities(ax, named, fit.model.kind_of(index), style.units_of(fit, units, index), log)
