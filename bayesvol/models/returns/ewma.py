"""The exponentially weighted moving average of squared returns (RiskMetrics 1996)."""

import math
from typing import ClassVar

import numpy as np

from bayesvol.data.series import Sample
from bayesvol.errors import InputError
from bayesvol.graph.ops import Value
from bayesvol.graph.recursion import Scalars
from bayesvol.models.returns.base import ReturnsModel
from bayesvol.priors.market.beliefs import LEVEL, MarketChart
from bayesvol.priors.parameters import Parameter, Params, Point
from bayesvol.priors.prior import Prior


class EWMA(ReturnsModel):
    """An exponentially weighted variance: h[t] = (1 - decay) e[t-1]² + decay h[t-1].

    Its variance forecast is the same at every horizon, and it has no unconditional (long-run) variance. So its
    `persistence` and `half_life` are those of the weights, and a simulation needs `start`.

    Parameters
    ----------
    dist : {"normal", "t", "skewt", "ged", "jsu"}
    mean : {"constant", "zero", "ar1", "arma(p,q)"}
    in_mean, mean_exog, variance_exog
        As for every `ReturnsModel`.
    priors, start, stationary
        As for every `Model`. `priors={"decay": 0.94}` gives the RiskMetrics rule for daily returns.
        `stationary=False` admits a decay of 1, which is a constant variance.

    References
    ----------
    RiskMetrics (1996).

    Examples
    --------
    >>> fit = bv.mle(bv.EWMA(), bv.datasets.sp500())
    >>> round(fit.params["decay"], 2)
    0.94
    """

    dist: str = "normal"
    mean: str = "constant"

    source: ClassVar[str] = "RiskMetrics (1996)"

    def check_options(self) -> None:
        if self.start == 0:
            raise InputError("EWMA has no intercept, so its start must be above 0. Or leave it out.")
        if LEVEL in (self.priors or {}):
            raise InputError(f"EWMA has no unconditional level. Leave {LEVEL} out of priors.")
        super().check_options()

    def variance_parameters(self) -> list[Parameter]:
        return [Parameter("decay", Prior("Uniform", lower=0, upper=1), 0.95, upper=1, closed="upper")]

    def variance_equation(self) -> str:
        return "e[t] = sqrt(h[t]) z[t]\nh[t] = (1 - decay) e[t-1]² + decay h[t-1]"

    def guesses(self, sample: Sample) -> list[Point]:
        return [self.location_guess(sample) | {"decay": decay} for decay in (0.94, 0.99)]

    def initial_state(self, p: Params, start: Scalars) -> Scalars:
        return [start[0]]

    def step(self, p: Params, state: Scalars, e: Value) -> Scalars:
        return [(1 - p["decay"]) * (e * e) + p["decay"] * state[0]]

    def expected_step(self, p: Params, state: Scalars) -> Scalars:
        return state

    def persistence(self, p: Params) -> Value:
        return p["decay"]

    def long_run_square(self, p: Params) -> Value:
        return np.full(np.shape(p["decay"]), math.inf)

    def long_run_figures(self, p: Params) -> dict[str, np.ndarray]:
        return {}

    def market_chart(self) -> MarketChart:
        chart = MarketChart(self.layout, "EWMA")
        chart.persistence("decay")
        return chart

    @property
    def notes(self) -> tuple[str, ...]:
        own = "EWMA's persistence and half-life are those of its weights. Its forecast never returns to a usual level."
        return (own, *super().notes)
