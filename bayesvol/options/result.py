"""The result of a calibration."""

import html
import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesvol import compat
from bayesvol.console import printed
from bayesvol.errors import AccuracyWarning, InputError, MissingMemberError, warn
from bayesvol.fit import curvature
from bayesvol.fit.blocks import thin
from bayesvol.fit.fit import Fit
from bayesvol.fit.summary import delta_errors, formatted, interval_levels, point_table, posterior_table
from bayesvol.models.core.model import Model
from bayesvol.options.panel import Panel
from bayesvol.options.prediction import QuoteScore, with_errors, with_intervals
from bayesvol.options.quote_errors import error_spreads, typical
from bayesvol.options.quotes import Quotes, prepare_quotes
from bayesvol.options.scores import ivrmse_table, root_mean_square, skew_share

_PRICED_DRAWS = 20
_WORST_MISS = 1e-4  # in the IVRMSE: a hundredth of a volatility point
_RISK_NEUTRAL = (
    "The parameters are risk-neutral, calibrated to option quotes. They are for pricing: forecasts and the "
    "likelihood of the variance series do not describe the real world."
)
_TOO_NARROW = (
    "The likelihood takes the errors to be independent. Those of real quotes are not, so these intervals are "
    "too narrow. Pass shared_error=True."
)
_SKEWED = 0.1  # the share of the squared errors from which a slope in the strike is worth a parameter


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """Risk-neutral parameters fitted to option quotes, made by `calibrate`. `price_options` takes it.

    Attributes
    ----------
    method : {"mle", "map", "nuts"}
    draws : ndarray
        (chain, draw, parameter): the model's parameters, `rho` with leverage, those of a shared error, and
        last `error_sd`.
    problems, on_bound, statistics, details
        As for a `Fit`.

    Examples
    --------
    >>> variance = bv.datasets.sp500_variance()["2018":]
    >>> truth = bv.fix(bv.ARG(), variance, {"nu": 1.0, "scale": 0.3, "phi": 0.7})
    >>> quotes = bv.simulate_quotes(truth, variance.index[100::25], units="percent", seed=1)
    >>> calibration = bv.calibrate(bv.ARG(), quotes, variance, units="percent", starts=1)
    >>> calibration.ivrmse_by("maturity")["quotes"].tolist()
    [49, 49]
    >>> list(calibration.predict(prob=0.9).columns[-5:])
    ['model_vol', 'error', 'lower', 'upper', 'inside']
    """

    panel: Panel
    method: str
    draws: np.ndarray
    problems: tuple[str, ...]
    on_bound: Mapping[str, list[str]]
    statistics: Mapping[str, np.ndarray] = field(default_factory=dict)
    details: Mapping[str, Any] = field(default_factory=dict)

    @property
    def model(self) -> Model:
        """The model that was calibrated."""
        return self.panel.model

    @property
    def name(self) -> str:
        """The model's name, which says if it has leverage."""
        return self.panel.priced.name

    @property
    def quotes(self) -> Quotes:
        """The quotes that were used, and the counts of those that were dropped."""
        return self.panel.quotes

    @property
    def converged(self) -> bool:
        """Whether the sampler or the search can be trusted. If not, see `problems`."""
        return not self.problems

    @property
    def _flat(self) -> np.ndarray:
        return self.draws.reshape(-1, self.draws.shape[-1])

    @property
    def params(self) -> dict[str, Any]:
        """The model's parameters, in the units of the variance series: the estimate or the posterior mean."""
        return self._as_fit().params

    @property
    def error_sd(self) -> float:
        """The standard deviation of each quote's own error in implied volatility, as an annual decimal."""
        return float(self._flat[:, -1].mean())

    @property
    def error_params(self) -> dict[str, float]:
        """`error_sd`, and with a shared error `date_sd`, `error_decay` and `error_growth`, as in `params`."""
        return {name: float(x.mean()) for name, x in self._error_draws.items()}

    @property
    def _size(self) -> int:
        """How many parameters are the model's own."""
        return len(self.panel.priced.layout.labels)

    @property
    def _error_draws(self) -> dict[str, np.ndarray]:
        labels = self.panel.space.layout.labels
        return {labels[i]: self.draws[..., i] for i in range(self._size, len(labels))}

    @cached_property
    def fit(self) -> Fit:
        """The risk-neutral parameters with the variance series, as a `Fit` to update, save and price from."""
        if self.method == "nuts":
            return self._as_fit()
        return self._as_fit(self._covariance("sandwich", quiet=True)[: self._size, : self._size])

    def _as_fit(self, covariance: np.ndarray | None = None) -> Fit:
        panel, method = self.panel, "nuts" if self.method == "nuts" else "calibration"
        details = {
            **self.details,
            "notes": [_RISK_NEUTRAL],
            "pricing": {"units": panel.units, "night": panel.night},
        }
        bounds = {text: labels for text, labels in self.on_bound.items() if not self._error_draws.keys() & labels}
        fields = self.problems, bounds, self.statistics, details, covariance
        return Fit(panel.priced, panel.sample, panel.of_model(self.draws), method, *fields)

    @cached_property
    def idata(self) -> Any:
        """ArviZ's container, with the posterior and the sampler's statistics."""
        from bayesvol.fit.groups import by_parameter, over_draws

        groups = {"posterior": by_parameter(self.panel.space.layout, self.draws)}
        if self.statistics:
            groups["sample_stats"] = over_draws({name: ((), x.copy()) for name, x in self.statistics.items()})
        return compat.inference_data(groups)

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """Tabulate the parameters, the derived quantities and those of the errors, as `Fit.summary` does."""
        quantities = self._as_fit().quantities() | self._error_draws
        if self.method == "nuts":
            return posterior_table(quantities, prob)
        covariance = self._covariance("sandwich")
        size = self._size
        errors = delta_errors(self.panel.priced, self._flat[0, :size], covariance[:size, :size])
        errors |= dict(zip(self._error_draws, np.sqrt(np.diag(covariance)[size:]), strict=True))
        return point_table({name: x.item() for name, x in quantities.items()}, errors, self.on_bound, prob)

    def std_errors(self, kind: str = "sandwich") -> dict[str, Any]:
        """Give a point estimate's standard errors, in the form of `params`, and that of `error_sd`.

        Parameters
        ----------
        kind : {"sandwich", "hessian", "opg"}
            "sandwich" lets the errors of one date depend on each other. It needs more dates than parameters,
            as "opg" does, and is NaN without them. "hessian" takes all errors to be independent.
        """
        self._require_point("std_errors")
        return self.panel.space.layout.to_user(np.sqrt(np.diag(self._covariance(kind))))

    def _covariance(self, kind: str, quiet: bool = False) -> np.ndarray:
        space, dates = self.panel.space, self.quotes.table["quote_date"].nunique()
        with warnings.catch_warnings(action="ignore" if quiet else None, category=AccuracyWarning):
            if kind in ("sandwich", "opg") and dates <= len(space.free):
                warn(
                    f"{kind} errors need more quote dates than parameters, and there are {dates}: they "
                    "are shown as NaN. Use std_errors('hessian').",
                    AccuracyWarning,
                )
                return np.full((len(space.layout.labels),) * 2, np.nan)
            return curvature.covariance(
                self.panel.target, self._flat[0], kind, prior=self.method == "map", on_bound=self.on_bound
            )

    def _require_point(self, what: str) -> None:
        if self.method == "nuts":
            raise MissingMemberError(f"{what} belongs to a point estimate. Use method='mle', or see summary().")

    @cached_property
    def loglik(self) -> float:
        """The log-likelihood of the implied-volatility errors at a point estimate, constants included.

        With a shared error it is weighted by the effective number of quotes, and cannot rank models.
        """
        self._require_point("loglik")
        return float(self.panel.target.likelihood.terms(self._flat).sum())

    @property
    def aic(self) -> float:
        """Akaike's criterion: 2 k - 2 loglik, where k counts `error_sd` too."""
        return 2 * len(self.panel.space.free) - 2 * self.loglik

    @property
    def bic(self) -> float:
        """Schwarz's criterion: k log n - 2 loglik, for n quotes."""
        return len(self.panel.space.free) * math.log(len(self.quotes)) - 2 * self.loglik

    @property
    def _priced_draws(self) -> np.ndarray:
        return thin(self._flat, min(len(self._flat), _PRICED_DRAWS))

    @cached_property
    def _implied_vols(self) -> np.ndarray:
        return self.panel.implied_vols(self._priced_draws)

    @property
    def errors(self) -> pd.DataFrame:
        """The table of quotes with `model_vol` (for a posterior, the mean over 20 draws) and `error`.

        The error is the market's implied volatility less the model's, as an annual decimal.
        """
        return with_errors(self.quotes.table, self._implied_vols)

    def predict(self, quotes: Any = None, variance: pd.Series | None = None, prob: float = 0.9) -> pd.DataFrame:
        """Give the model's implied volatility for each quote, with a predictive interval for the market's.

        The parameters are held, and the state moves with the variances up to each quote's date. No quote of that
        date is used. The interval has the errors and, for a posterior, the doubt about the parameters.

        Parameters
        ----------
        quotes : Quotes, DataFrame or path, optional
            As for `calibrate`. By default the calibrated quotes.
        variance : Series, optional
            Needed if the quotes are later than the series that `calibrate` was given. Only its later dates are used.
        prob : float
            The probability of the central interval.

        Returns
        -------
        DataFrame
            As `errors`, with the interval in `lower` and `upper`, and whether the quote is `inside` it.
        """
        interval_levels(prob)
        if quotes is None and variance is not None:
            raise InputError("variance serves to price later quotes. Pass those quotes, or leave it out.")
        if quotes is None:
            table, vols = self.quotes.table, self._implied_vols
        else:
            panel = self.panel.at(quotes, variance)
            table, vols = panel.quotes.table, panel.implied_vols(self._priced_draws)
        p = self.panel.space.layout.split(self._priced_draws.T[:, :, None])
        spreads = error_spreads(p, self.quotes.table, table["days"].to_numpy(), vols)
        return with_intervals(table, vols, spreads, prob)

    def score(self, quotes: Any, variance: pd.Series | None = None, prob: float = 0.9) -> QuoteScore:
        """Judge the calibration on the quotes of dates that it did not see.

        Parameters
        ----------
        quotes, variance, prob
            As for `predict`. `Quotes.split` holds the last dates of a panel out.

        Returns
        -------
        QuoteScore
            With `ivrmse`, `coverage`, `ivrmse_by` and the table of `predict` in `errors`.
        """
        quotes = quotes if isinstance(quotes, Quotes) else prepare_quotes(quotes)
        dates = quotes.table["quote_date"]
        if len(seen := dates[dates.isin(self.quotes.table["quote_date"])]):
            raise InputError(
                f"The calibration saw {seen.nunique()} of these dates, the first on {seen.min():%Y-%m-%d}. Hold"
                " dates out with earlier, later = quotes.split(count), or use predict() for the calibrated quotes."
            )
        return QuoteScore(self.name, self.predict(quotes, variance, prob), prob)

    @property
    def ivrmse(self) -> float:
        """The root mean square of the implied-volatility errors: 0.04 is four volatility points."""
        return root_mean_square(self.errors["error"])

    def ivrmse_by(self, by: str, edges: Any = None) -> pd.DataFrame:
        """Tabulate the errors in groups of quotes.

        Parameters
        ----------
        by : {"delta", "maturity", "volatility", "implied_vol"}
            The call's delta, the calendar days to expiry, the date's one-month implied volatility at the money (which
            stands for the VIX), or the quote's own implied volatility.
        edges : list of float, optional
            Where groups part. By default as in Feunou (2023).

        Returns
        -------
        DataFrame
            For each group that has quotes: their count, `ivrmse`, and `bias`, the mean error.
        """
        return ivrmse_table(self.errors, by, edges)

    def check_likelihood(self) -> None:
        """Warn if the quick prices inside the likelihood differ from those of the full inversion."""
        at_unit_sd = np.append(self._flat[0, : self._size], 1.0)[None]
        mean_term = self.panel.independent.target.likelihood.terms(at_unit_sd).sum() / len(self.quotes)
        quick = math.sqrt(max(-2 * mean_term - math.log(2 * math.pi), 0))
        exact = root_mean_square(self.quotes.table["implied_vol"] - self._implied_vols[0])
        if not abs(quick - exact) < _WORST_MISS:
            warn(
                f"The likelihood saw an IVRMSE of {quick:.5f}, and exact prices give {exact:.5f}: the model "
                "puts some quotes at under 1e-9 of the forward, or lets the variance all but vanish. Drop "
                "the furthest strikes and the shortest expiries, and check units.",
                AccuracyWarning,
            )

    @cached_property
    def advice(self) -> tuple[str, ...]:
        """What the errors say should be changed: to turn on leverage, if they slope with the strike."""
        if self.panel.leverage or (share := skew_share(self.errors)) < _SKEWED:
            return ()
        return (
            f"The errors slope with the strike, which accounts for {share:.0%} of their mean square. The market's"
            " smile is skewed and this model's is symmetric: pass leverage=True (--leverage).",
        )

    def _error_lines(self) -> list[str]:
        if not self.panel.shared_error:
            return [_TOO_NARROW] if self.method == "nuts" else []
        days, volatility = typical(self.quotes.table)
        return [
            f"The quotes of a date share an error. They count as {self.panel.effective_quotes.sum():.0f} independent"
            f" quotes in all. date_sd and error_sd are those at {days:.0f} trading days and a volatility of"
            f" {volatility:.0%}."
        ]

    def _heading(self) -> list[str]:
        fitness = f"IVRMSE {self.ivrmse:.3%}"
        if self.method != "nuts" and not self.panel.shared_error:
            fitness += f", log-likelihood {self.loglik:.3f}, AIC {self.aic:.3f}, BIC {self.bic:.3f}"
        return [
            f"{self.name} calibrated by {self.method.upper()}",
            repr(self.quotes),
            fitness,
            *(f"On the bound of {text}" for text in self.on_bound),
            *(f"NOT CONVERGED: {problem}" for problem in self.problems),
            *self.model.notes,
            *self._error_lines(),
            *self.advice,
        ]

    @printed
    def __repr__(self) -> str:
        return "\n".join([*self._heading(), formatted(self.summary()).to_string()])

    def _repr_html_(self) -> str:
        title, *lines = map(html.escape, self._heading())
        return f"<p><b>{title}</b><br>{'<br>'.join(lines)}</p>{formatted(self.summary()).to_html()}"
