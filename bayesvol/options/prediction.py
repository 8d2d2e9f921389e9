"""What a calibration predicts for quotes, and its score on dates that it did not see."""

import html
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from bayesvol.console import printed
from bayesvol.fit.summary import interval_levels
from bayesvol.options.scores import ivrmse_table, root_mean_square
from bayesvol.options.terms import Array

_BISECTIONS = 40


def with_errors(table: pd.DataFrame, model_vols: Array) -> pd.DataFrame:
    """Add the mean of some draws' implied volatilities (draws, quotes) to their quotes, and its error."""
    model_vol = model_vols.mean(axis=0)
    return table.assign(model_vol=model_vol, error=table["implied_vol"].to_numpy() - model_vol)


def with_intervals(table: pd.DataFrame, model_vols: Array, spreads: Array, prob: float) -> pd.DataFrame:
    """Add also the central interval of the mixture of the draws' normal distributions, and whether it holds."""
    lower, upper = (_mixture_quantile(model_vols, spreads, level) for level in interval_levels(prob))
    market = table["implied_vol"].to_numpy()
    return with_errors(table, model_vols).assign(lower=lower, upper=upper, inside=(lower <= market) & (market <= upper))


def _mixture_quantile(means: Array, spreads: Array, level: float) -> Array:
    each = means + spreads * special.ndtri(level)
    low, high = each.min(axis=0), each.max(axis=0)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        short = special.ndtr((middle - means) / spreads).mean(axis=0) < level
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return (low + high) / 2


@dataclass(frozen=True, eq=False, repr=False)
class QuoteScore:
    """How a calibration priced the quotes of dates that it did not see. `Calibration.score` makes it.

    Attributes
    ----------
    name : str
        Of the calibrated model.
    errors : DataFrame
        The quotes with the columns of `Calibration.predict`.
    prob : float
        The probability of the predictive intervals.

    Examples
    --------
    >>> variance = bv.datasets.sp500_variance()["2018":]
    >>> truth = bv.fix(bv.ARG(), variance, {"nu": 1.0, "scale": 0.3, "phi": 0.7})
    >>> quotes = bv.simulate_quotes(truth, variance.index[100::25], units="percent", seed=1)
    >>> earlier, later = quotes.split(2)
    >>> score = bv.calibrate(bv.ARG(), earlier, variance, units="percent", starts=1).score(later)
    >>> score.ivrmse < 0.003
    True
    """

    name: str
    errors: pd.DataFrame
    prob: float

    @property
    def ivrmse(self) -> float:
        """The root mean square of the implied-volatility errors: 0.01 is one volatility point."""
        return root_mean_square(self.errors["error"])

    @property
    def coverage(self) -> float:
        """The share of the quotes that lie inside their predictive intervals."""
        return float(self.errors["inside"].mean())

    def ivrmse_by(self, by: str, edges: Sequence[float] | None = None) -> pd.DataFrame:
        """Tabulate the errors in groups as `Calibration.ivrmse_by` does, with each group's `coverage`."""
        return ivrmse_table(self.errors, by, edges)

    @printed
    def __repr__(self) -> str:
        dates = self.errors["quote_date"]
        return (
            f"{self.name} on {len(dates)} held-out quotes of {dates.nunique()} dates, {dates.min():%Y-%m-%d} to"
            f" {dates.max():%Y-%m-%d}: IVRMSE {self.ivrmse:.3%}, and the {100 * self.prob:g}% predictive intervals hold"
            f" {self.coverage:.1%} of them."
        )

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(repr(self))}</p>"
