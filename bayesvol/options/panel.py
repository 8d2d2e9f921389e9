"""A calibration problem: a model, quotes, and the realized variance that sets each date's state."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from bayesvol.data.frequency import Frequency
from bayesvol.data.series import Sample
from bayesvol.errors import InputError
from bayesvol.models.core.model import Model
from bayesvol.models.core.registry import require_model
from bayesvol.models.core.target import Target
from bayesvol.models.variance.gamma.affine import AffineForm
from bayesvol.options.black_scholes import Contracts
from bayesvol.options.fourier_pricer import FourierPricer
from bayesvol.options.horizon import Horizon
from bayesvol.options.likelihood import quote_likelihood
from bayesvol.options.quotes import Quotes, prepare_quotes
from bayesvol.options.terms import Array, number, variance_factor
from bayesvol.priors.parameters import Constraint, Parameter, Params, Scales
from bayesvol.priors.prior import Prior, Priors
from bayesvol.priors.space import Space

# Without the floor, quotes that a model fits exactly would have no maximum. It is far below any spread.
_ERROR_SD = Parameter("error_sd", Prior("HalfNormal", sigma=0.1), 0.05, lower=1e-5)


@dataclass(frozen=True, eq=False)
class Panel:
    """Checked inputs. `origins` gives each quote's row in the sample."""

    model: Any
    form: AffineForm
    quotes: Quotes
    sample: Sample
    origins: np.ndarray
    units: str
    night: float
    factor: float
    space: Space

    @classmethod
    def of(
        cls, model: Any, quotes: Any, variance: Any, history: Any, units: Any, night: float, error_prior: Any
    ) -> "Panel":
        """Check what a user passed."""
        if not hasattr(require_model(model), "affine_form"):
            raise InputError(
                f"{model.name} cannot be calibrated: that needs a model of realized variance alone, with an "
                "affine form. Use ARG(p, q), GARG() or MARG()."
            )
        form = model.affine_form()
        space = _space(model, Priors({} if error_prior is None else {"error_sd": error_prior}))
        quotes = quotes if isinstance(quotes, Quotes) else prepare_quotes(quotes)
        if len(quotes) <= len(space.free):
            raise InputError(f"{len(quotes)} quotes are too few for {len(space.free)} parameters. Add quotes.")
        model = model.with_default_priors("weak")  # the market priors describe history, and not prices
        sample = model.prepare(variance, history, estimate=False)
        if not (frequency := Frequency.of_sample(sample)).is_daily:
            raise InputError(
                f"variance is {frequency.name}, but a calibration steps to each expiry one trading day at a time."
                " Pass one variance for every trading day; the quotes may be on fewer dates."
            )
        origins = sample.n_history + _positions(quotes.table, sample.data.index)
        # The start must not see past the first quote, so the dates before it serve as the history.
        if history is None and (first := int(origins.min())):
            sample = Sample.of(sample.data.iloc[first:], sample.data.iloc[:first])
        elif history is None and model.start is None:
            model = replace(model, start=float(sample.values[0, 0]))
        sample = replace(sample, n_fitted=int(origins.max()) + 1 - sample.n_history)
        night = number("night", night, above=0)
        factor = night * variance_factor(units, float(sample.values[0, : origins.max() + 1].mean()))
        return cls(model, form, quotes, sample, origins, units, night, factor, space)

    @cached_property
    def target(self) -> Target:
        """The posterior density of the model's parameters, followed by `error_sd`."""
        known = Sample.of(self.sample.values[0, : self.origins.max() + 1])
        start = self.model.start_level(self.sample)
        likelihood = quote_likelihood(self.form, self.quotes.table, known.values[0], start, self.origins, self.factor)
        return Target(self.space, likelihood, self.model.scales(known), self.model.guesses(known))

    def implied_vols(self, draws: Array) -> Array:
        """Price every quote by Fourier inversion, and return implied volatilities as (draws, quotes)."""
        table, (origins, dates) = self.quotes.table, np.unique(self.origins, return_inverse=True)
        law = self.model.condition(np.ascontiguousarray(draws[:, :-1]), self.sample, origins + 1)
        out = np.empty((len(draws), len(table)))
        for (date, days), rows in table.groupby([dates, "days"]).indices.items():
            pricer = FourierPricer([law], self.factor, int(date))
            contracts = Contracts.in_table(table.iloc[rows])
            out[:, rows] = contracts.volatility(pricer(Horizon.of(int(days)), contracts.log_moneyness).log_value)
        return out


def _positions(table: pd.DataFrame, index: pd.Index) -> np.ndarray:
    """Find each quote's date in the variance series."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if not isinstance(index, pd.DatetimeIndex):
        raise InputError("variance has no dates, so quotes cannot be matched to it. Pass a Series with dates.")
    dates = index.tz_localize(None).normalize()
    if dates.has_duplicates:
        raise InputError(f"variance has several values on {dates[dates.duplicated()][0]:%Y-%m-%d}. Pass one a day.")
    positions = dates.get_indexer(pd.Index(table["quote_date"]))
    if len(missing := table["quote_date"][positions < 0]):
        raise InputError(
            f"There is no variance for the quote date {missing.iloc[0]:%Y-%m-%d} (row {missing.index[0]} of "
            f"the quotes; {missing.nunique()} such date(s) in all). The series runs from "
            f"{dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}. Add those dates to it, or drop their quotes."
        )
    return positions


@lru_cache(maxsize=64)
def _space(model: Model, error_prior: Priors) -> Space:
    def constraints(p: Params, scales: Scales) -> list[Constraint]:
        # Limits that only keep the series' own likelihood cheap would stop GARG from nesting ARG(q=1).
        own = [rule for rule in model.constraints(p, scales) if not rule.estimates_only]
        return [*own, *(model.stationarity(p) if model.stationary else [])]

    priors = {**(model.priors or {}), **error_prior}
    return Space([*model.parameters(), _ERROR_SD], constraints, priors, model.scale_names)
