"""GARCH (Bollerslev 1986), with ARCH (Engle 1982) as its case q = 0."""

from abc import abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar

from bayesvol.data.series import Sample
from bayesvol.graph.ops import Value
from bayesvol.graph.recursion import Scalars
from bayesvol.models.core import lags
from bayesvol.models.core.lags import level_or_inf
from bayesvol.models.returns.base import ReturnsModel
from bayesvol.models.returns.theory.linear import LinearTheory
from bayesvol.priors.market.beliefs import MarketChart
from bayesvol.priors.parameters import Parameter, Params, Point


class LinearVariance(ReturnsModel):
    """A model whose h is linear in p earlier e² and q earlier h. A subclass lists its options."""

    if TYPE_CHECKING:

        @property
        def p(self) -> int: ...
        @property
        def q(self) -> int: ...

    @abstractmethod
    def mean_impacts(self, p: Params) -> Scalars:
        """What a shock is expected to add at each lag, for each unit of h."""

    def impacts(self, p: Params, e: Value) -> Scalars:
        """What the residual e adds at each lag."""
        return [alpha * (e * e) for alpha in p["alpha"]]

    def linear_weight(self, p: Params) -> Value:
        """The weight of yesterday's e in h."""
        return 0.0

    @property
    def theory(self) -> LinearTheory:
        return LinearTheory(self)

    @property
    def sampler_defaults(self) -> dict[str, Any]:  # type: ignore[override]
        return lags.sampler_defaults(self.q)

    @property
    def estimators(self) -> tuple[str, ...]:
        return ("yule_walker",) if set(self.layout.names) <= {"mu", "omega", "alpha", "beta"} else ()

    def check_options(self) -> None:
        lags.check_orders(self.p, self.q)
        super().check_options()

    def variance_parameters(self) -> list[Parameter]:
        return list(lags.garch_parameters(self.p, self.q))

    def shock_terms(self) -> list[str]:
        """The shocks' part of the equation."""
        return list(lags.lag_terms("alpha", self.p, "e[t-{}]²"))

    def variance_equation(self) -> str:
        terms = ["omega", *self.shock_terms(), *lags.lag_terms("beta", self.q, "h[t-{}]")]
        return f"e[t] = sqrt(h[t]) z[t]\nh[t] = {' + '.join(terms)}"

    def initial_state(self, p: Params, start: Scalars) -> Scalars:
        return lags.begin(p["omega"], [alpha * start[0] for alpha in p["alpha"]], p["beta"], start[0])

    def step(self, p: Params, state: Scalars, e: Value) -> Scalars:
        return lags.advance(state, p["omega"], self.impacts(p, e), p["beta"])

    def expected_step(self, p: Params, state: Scalars) -> Scalars:
        return lags.advance(state, p["omega"], [x * state[0] for x in self.mean_impacts(p)], p["beta"])

    def persistence(self, p: Params) -> Value:
        return sum(self.mean_impacts(p)) + sum(p["beta"])

    def long_run_square(self, p: Params) -> Value:
        return (1 + self.shock.mean(p) ** 2) * level_or_inf(p["omega"], self.persistence(p))

    def guesses(self, sample: Sample) -> list[Point]:
        return lags.guesses(self, sample)


class GARCH(LinearVariance):
    """GARCH(p,q): h[t] = omega + sum(alpha[i] e[t-i]²) + sum(beta[j] h[t-j]).

    Parameters
    ----------
    p : int
        The number of ARCH lags.
    q : int
        The number of variance lags; 0 gives ARCH(p).
    dist : {"normal", "t", "skewt", "ged", "jsu"}
        The distribution of the innovations, each with variance 1.
    mean : {"constant", "zero", "ar1", "arma(p,q)"}
    in_mean, mean_exog, variance_exog, variance_link
        As for every `ReturnsModel`.
    priors, start, stationary
        As for every `Model`. omega and start are in the squared units of the returns.

    References
    ----------
    Bollerslev (1986), Generalized autoregressive conditional heteroskedasticity.

    Examples
    --------
    >>> fit = bv.mle(bv.GARCH(), bv.datasets.sp500())
    >>> round(fit.params["alpha"], 2), round(fit.params["beta"], 2)
    (0.1, 0.89)
    """

    p: int = 1
    q: int = 1
    dist: str = "normal"
    mean: str = "constant"

    source: ClassVar[str] = "Bollerslev (1986)"

    def mean_impacts(self, p: Params) -> Scalars:
        return p["alpha"]

    def market_chart(self) -> MarketChart:
        chart = self.chart_with_level("GARCH")
        chart.memory(chart.labels("alpha"), chart.labels("beta"))
        return chart
