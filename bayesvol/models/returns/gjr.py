"""GJR-GARCH (Glosten, Jagannathan and Runkle 1993)."""

import math
from typing import ClassVar

from bayesvol.graph import ops
from bayesvol.graph.ops import Value
from bayesvol.graph.recursion import Scalars
from bayesvol.models.core import lags
from bayesvol.models.returns.garch import GARCH
from bayesvol.priors.market.beliefs import MarketChart
from bayesvol.priors.parameters import Constraint, Parameter, Params, Scales
from bayesvol.priors.prior import Prior


class GJR(GARCH):
    """GJR-GARCH(p,q): h[t] = omega + sum((alpha[i] + gamma[i] 1{e[t-i] < 0}) e[t-i]²) + sum(beta[j] h[t-j]).

    A negative residual has the weight alpha + gamma, which gives the leverage effect.
    gamma may be negative, as long as alpha + gamma is not.

    Parameters
    ----------
    p, q, dist, mean, priors, start, stationary
        As for `GARCH`. Each ARCH lag has its own gamma.

    References
    ----------
    Glosten, Jagannathan and Runkle (1993), On the relation between the expected value and the volatility of the nominal
    excess return on stocks.

    Examples
    --------
    >>> fit = bv.sample(bv.GJR(dist="t"), bv.datasets.sp500()["2015":], seed=1)
    >>> bool(fit.summary().loc["gamma", "lower"] > 0)  # falls raise the volatility more than rises do
    True
    """

    source: ClassVar[str] = "Glosten, Jagannathan and Runkle (1993)"

    def variance_parameters(self) -> list[Parameter]:
        omega, alpha, beta = lags.garch_parameters(self.p, self.q)
        gamma = Parameter("gamma", Prior("Normal", mu=0, sigma=1), 0.0, lower=-math.inf, lags=self.p)
        return [omega, alpha, gamma, beta]

    def shock_terms(self) -> list[str]:
        return [*super().shock_terms(), *lags.lag_terms("gamma", self.p, "min(e[t-{}], 0)²")]

    def constraints(self, p: Params, scales: Scales) -> list[Constraint]:
        suffixes = [""] if self.p == 1 else [f"[{lag + 1}]" for lag in range(self.p)]
        return [
            Constraint(f"alpha{suffix} + gamma{suffix} >= 0", alpha + gamma)
            for suffix, alpha, gamma in zip(suffixes, p["alpha"], p["gamma"], strict=True)
        ]

    def _weights(self, p: Params, share: Value) -> list[Value]:
        return [alpha + gamma * share for alpha, gamma in zip(p["alpha"], p["gamma"], strict=True)]

    def mean_impacts(self, p: Params) -> Scalars:
        return self._weights(p, self.shock.negative_share(p))

    def market_chart(self) -> MarketChart:
        chart = self.chart_with_level("GJR")
        share = self.shock.negative_share

        def impact(lag: int, alpha: str, gamma: str) -> str:
            falls = chart.rescale(gamma, f"falls {lag}", lambda p: (share(p), share(p) * p["alpha"][lag]))
            rises = chart.rescale(alpha, f"rises {lag}", lambda p: (1 - share(p), 0.0))
            chart.bounded(f"asymmetry {lag}", "asymmetry", "the falls' share of the innovations' weight")
            return chart.split(falls, rises, f"asymmetry {lag}", f"impact {lag}")

        pairs = zip(chart.labels("alpha"), chart.labels("gamma"), strict=True)
        chart.memory([impact(lag, *pair) for lag, pair in enumerate(pairs)], chart.labels("beta"))
        return chart

    def initial_state(self, p: Params, start: Scalars) -> Scalars:
        return lags.begin(p["omega"], [weight * start[0] for weight in self._weights(p, 0.5)], p["beta"], start[0])

    def impacts(self, p: Params, e: Value) -> Scalars:
        return [weight * (e * e) for weight in self._weights(p, ops.where(e < 0, 1.0, 0.0))]
