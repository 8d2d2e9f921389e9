"""QGARCH(1,1) (Sentana 1995), in which a linear term moves the news impact curve off zero."""

import math
from typing import ClassVar

from bayesvol.graph import ops
from bayesvol.graph.ops import Value
from bayesvol.graph.recursion import Scalars
from bayesvol.models.core import lags
from bayesvol.models.returns.garch import LinearVariance
from bayesvol.priors.market.beliefs import MarketChart
from bayesvol.priors.parameters import Constraint, Parameter, Params, Scales
from bayesvol.priors.prior import Prior


class QGARCH(LinearVariance):
    """QGARCH(1,1): h[t] = omega + alpha e[t-1]² + gamma e[t-1] + beta h[t-1].

    The parameter space has omega >= gamma² / (4 alpha), so h is positive whatever the returns.

    Parameters
    ----------
    dist : {"normal", "t", "skewt", "ged", "jsu"}
    mean : {"constant", "zero", "ar1", "arma(p,q)"}
    in_mean, mean_exog, variance_exog, variance_link
        As for every `ReturnsModel`.
    priors, start, stationary
        As for every `Model`. gamma is in the units of the returns, and omega and start in their square.

    References
    ----------
    Sentana (1995), Quadratic ARCH models.

    Examples
    --------
    >>> params = {"mu": 0, "omega": 0.05, "alpha": 0.1, "gamma": -0.1, "beta": 0.85}
    >>> bv.QGARCH().news_impact(params, shocks=[-2, 2]).round(2).tolist()  # tomorrow's variance after a fall and a rise
    [1.5, 1.1]
    """

    dist: str = "normal"
    mean: str = "constant"

    p: ClassVar[int] = 1
    q: ClassVar[int] = 1
    source: ClassVar[str] = "Sentana (1995)"

    def variance_parameters(self) -> list[Parameter]:
        omega, alpha, beta = lags.garch_parameters(1, 1)
        gamma = Parameter("gamma", Prior("Normal", mu=0, sigma=1), 0.0, lower=-math.inf, power=1, stage=2)
        return [omega, alpha, gamma, beta]

    def constraints(self, p: Params, scales: Scales) -> list[Constraint]:
        slack = 4 * p["alpha"][0] * p["omega"] - p["gamma"] ** 2
        return [Constraint("omega >= gamma²/(4 alpha)", slack)]

    def market_chart(self) -> MarketChart:
        chart = MarketChart(self.layout, "QGARCH")
        chart.rescale("gamma", "asymmetry", lambda p: (0.5 / ops.sqrt(p["alpha"][0] * p["omega"]), 0.0))
        chart.bounded("asymmetry", "asymmetry", "gamma over its limit, 2 sqrt(alpha omega)", lower=-1)
        chart.level(chart.solve("omega", "level", self.unconditional_level), self.level_to_volatility)
        chart.memory(["alpha"], ["beta"])
        return chart

    def shock_terms(self) -> list[str]:
        return [*super().shock_terms(), "gamma e[t-1]"]

    def impacts(self, p: Params, e: Value) -> Scalars:
        return [(p["alpha"][0] * e + p["gamma"]) * e]

    def linear_weight(self, p: Params) -> Value:
        return p["gamma"]

    def mean_impacts(self, p: Params) -> Scalars:
        return p["alpha"]
