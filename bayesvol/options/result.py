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
from bayesvol.errors import AccuracyWarning, MissingMemberError, warn
from bayesvol.fit import curvature
from bayesvol.fit.blocks import thin
from bayesvol.fit.fit import Fit
from bayesvol.fit.summary import delta_errors, formatted, point_table, posterior_table
from bayesvol.models.core.model import Model
from bayesvol.options.panel import Panel
from bayesvol.options.quotes import Quotes
from bayesvol.options.scores import ivrmse_table, root_mean_square

_PRICED_DRAWS = 20
_WORST_MISS = 1e-4  # in the IVRMSE: a hundredth of a volatility point
_RISK_NEUTRAL = (
    "The parameters are risk-neutral, calibrated to option quotes. They are for pricing: forecasts and the "
    "likelihood of the variance series do not describe the real world."
)
_TOO_NARROW = (
    "The likelihood takes the errors to be independent. Those of real quotes are not, so these intervals are "
    "too narrow."
)


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """Risk-neutral parameters fitted to option quotes, made by `calibrate`. `price_options` takes it.

    Attributes
    ----------
    method : {"mle", "map", "nuts"}
    draws : ndarray
        (chain, draw, parameter): the model's parameters, then `error_sd`.
    problems, on_bound, statistics, details
        As for a `Fit`.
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
        """The standard deviation of the implied-volatility errors, as an annual decimal."""
        return float(self._flat[:, -1].mean())

    @cached_property
    def fit(self) -> Fit:
        """The risk-neutral parameters with the variance series, as a `Fit` to update, save and price from."""
        return self._as_fit(None if self.method == "nuts" else self._covariance("sandwich", quiet=True)[:-1, :-1])

    def _as_fit(self, covariance: np.ndarray | None = None) -> Fit:
        panel, method = self.panel, "nuts" if self.method == "nuts" else "calibration"
        details = {
            **self.details,
            "notes": [_RISK_NEUTRAL],
            "pricing": {"units": panel.units, "night": panel.night},
        }
        bounds = {text: labels for text, labels in self.on_bound.items() if "error_sd" not in labels}
        fields = self.problems, bounds, self.statistics, details, covariance
        return Fit(self.model, panel.sample, self.draws[..., :-1], method, *fields)

    @cached_property
    def idata(self) -> Any:
        """ArviZ's container, with the posterior and the sampler's statistics."""
        from bayesvol.fit.groups import by_parameter, over_draws

        groups = {"posterior": by_parameter(self.panel.space.layout, self.draws)}
        if self.statistics:
            groups["sample_stats"] = over_draws({name: ((), x.copy()) for name, x in self.statistics.items()})
        return compat.inference_data(groups)

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """Tabulate the parameters, the derived quantities and `error_sd`, as `Fit.summary` does."""
        quantities = self._as_fit().quantities() | {"error_sd": self.draws[..., -1]}
        if self.method == "nuts":
            return posterior_table(quantities, prob)
        covariance = self._covariance("sandwich")
        errors = delta_errors(self.model, self._flat[0, :-1], covariance[:-1, :-1])
        errors["error_sd"] = math.sqrt(covariance[-1, -1])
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
            held = [space.layout.labels.index(label) for labels in self.on_bound.values() for label in labels]
            return curvature.covariance(
                self.panel.target, self._flat[0], kind, prior=self.method == "map", on_bound=held
            )

    def _require_point(self, what: str) -> None:
        if self.method == "nuts":
            raise MissingMemberError(f"{what} belongs to a point estimate. Use method='mle', or see summary().")

    @cached_property
    def loglik(self) -> float:
        """The log-likelihood of the implied-volatility errors at a point estimate, constants included."""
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

    @cached_property
    def _implied_vols(self) -> np.ndarray:
        return self.panel.implied_vols(thin(self._flat, min(len(self._flat), _PRICED_DRAWS)))

    @property
    def errors(self) -> pd.DataFrame:
        """The table of quotes with `model_vol` (for a posterior, the mean over 20 draws) and `error`.

        The error is the market's implied volatility less the model's, as an annual decimal.
        """
        table, model_vol = self.quotes.table, self._implied_vols.mean(axis=0)
        return table.assign(model_vol=model_vol, error=table["implied_vol"].to_numpy() - model_vol)

    @property
    def ivrmse(self) -> float:
        """The root mean square of the implied-volatility errors: 0.04 is four volatility points."""
        return root_mean_square(self.errors["error"])

    def ivrmse_by(self, by: str, edges: Any = None) -> pd.DataFrame:
        """Tabulate the errors in groups of quotes.

        Parameters
        ----------
        by : {"delta", "maturity", "volatility"}
            The call's delta, the calendar days to expiry, or the date's one-month implied volatility.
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
        at_unit_sd = np.append(self._flat[0, :-1], 1.0)[None]
        mean_term = self.panel.target.likelihood.terms(at_unit_sd).sum() / len(self.quotes)
        quick = math.sqrt(max(-2 * mean_term - math.log(2 * math.pi), 0))
        exact = root_mean_square(self.quotes.table["implied_vol"] - self._implied_vols[0])
        if not abs(quick - exact) < _WORST_MISS:
            warn(
                f"The likelihood saw an IVRMSE of {quick:.5f}, and exact prices give {exact:.5f}: the model "
                "puts some quotes at under 1e-10 of the forward, or lets the variance all but vanish. Drop "
                "the furthest strikes and the shortest expiries, and check units.",
                AccuracyWarning,
            )

    def _heading(self) -> list[str]:
        fitness = f"IVRMSE {self.ivrmse:.3%}"
        if self.method != "nuts":
            fitness += f", log-likelihood {self.loglik:.3f}, AIC {self.aic:.3f}, BIC {self.bic:.3f}"
        return [
            f"{self.model.name} calibrated by {self.method.upper()}",
            repr(self.quotes),
            fitness,
            *(f"On the bound of {text}" for text in self.on_bound),
            *(f"NOT CONVERGED: {problem}" for problem in self.problems),
            *self.model.notes,
            *([_TOO_NARROW] if self.method == "nuts" else []),
        ]

    @printed
    def __repr__(self) -> str:
        return "\n".join([*self._heading(), formatted(self.summary()).to_string()])

    def _repr_html_(self) -> str:
        title, *lines = map(html.escape, self._heading())
        return f"<p><b>{title}</b><br>{'<br>'.join(lines)}</p>{formatted(self.summary()).to_html()}"
