"""Returns and their realized variance together."""

import math
from dataclasses import dataclass, field, replace
from functools import cache, partial
from numbers import Real
from typing import Any, ClassVar, Literal

import numpy as np

from bayesvol.data.doubts import check_returns
from bayesvol.data.frequency import Frequency
from bayesvol.data.series import Sample
from bayesvol.errors import DataWarning, InputError, unknown_name, warn
from bayesvol.graph import ops
from bayesvol.graph.likelihood import Kernel, Likelihood
from bayesvol.graph.native.expression import Expr, gradient, leaves
from bayesvol.graph.native.function import Compiled, Function
from bayesvol.models.core.conditional import Conditional
from bayesvol.models.core.model import Model
from bayesvol.models.variance.gamma.base import GammaModel
from bayesvol.models.variance.gamma.garg import GARG
from bayesvol.models.variance.gamma.joint.normal_mixture import NormalMixture
from bayesvol.models.variance.gamma.process import Array
from bayesvol.models.variance.positive import check_variances
from bayesvol.priors.market import links
from bayesvol.priors.market.beliefs import LEVEL, MarketChart
from bayesvol.priors.market.links import Link
from bayesvol.priors.parameters import Constraint, Parameter, Params, Point, Scales
from bayesvol.priors.prior import Prior, Priors

_DAYS = 252
# For each choice of units: what a decimal return and a daily decimal variance are multiplied by.
_UNITS = {"decimal": (1.0, 1.0), "percent": (100.0, 1e4), "annualised": (1.0, float(_DAYS))}
_MEDIAN_SQUARE = 0.455  # of a standard normal variable


class JointGamma(Model):
    """Daily log returns with their realized variance x: r = rate/252 + (risk_price - 1/2) v + sqrt(v) z.

    Here v is `night` times that day's x, both as daily decimals, and z is standard normal. The data are a
    DataFrame with the returns first and the variances second, or with the columns "returns" and "variance".

    Parameters
    ----------
    variance : ARG or GARG
        The model of x. Its priors, start and stationarity become this model's own.
    night : float
        The factor from realized variance to the variance of the return. Realized variance omits the night, so
        use about 1.33 for close-to-close returns of the S&P 500, and 1 for open-to-close returns.
    units : {"decimal", "percent", "annualised"}
        Decimal returns with daily decimal variances; percent returns with variances in percent squared; or
        decimal returns with 252 times the daily decimal variance. `risk_price` is the same in all three.
    rate : float
        The annual riskless rate, as a decimal. Leave it 0 for excess returns. Data that are not daily must have
        `rate=0`, and cannot be annualised.
    priors, start, stationary
        As for every `Model`. start is in the units of x.

    References
    ----------
    Feunou (2023), Generalized autoregressive gamma processes.

    Examples
    --------
    >>> both = pd.DataFrame({"returns": bv.datasets.sp500(), "variance": bv.datasets.sp500_variance()}).loc["2018":]
    >>> bv.mle(bv.JointGamma(bv.ARG(), units="percent"), both).params["risk_price"]
    """

    variance: Any = field(default=GARG())
    night: float = 1.0
    units: str = "decimal"
    rate: float = 0.0

    kind: ClassVar[str] = "returns"
    source: ClassVar[str] = "Feunou (2023)"

    def __post_init__(self) -> None:
        inner, own = self.variance, Priors(self.priors)
        if not isinstance(inner, GammaModel) or inner.zeros:
            raise InputError(f"variance must be a model such as GARG() or ARG(), without zeros, not {inner!r}.")
        twice = [
            *set(own) & set(inner.priors or ()),
            *(["start"] if None not in (self.start, inner.start) else []),
            *(["prior_scale"] if None not in (self.prior_scale, inner.prior_scale) else []),
        ]
        if twice:
            raise InputError(f"{', '.join(twice)} is set both on JointGamma and on its variance model. Keep one.")
        object.__setattr__(self, "priors", {**(inner.priors or {}), **own})
        object.__setattr__(self, "start", inner.start if self.start is None else self.start)
        object.__setattr__(self, "stationary", inner.stationary and self.stationary)
        object.__setattr__(self, "prior_scale", inner.prior_scale if self.prior_scale is None else self.prior_scale)
        if inner.default_priors == "weak" and self.default_priors == "market":
            object.__setattr__(self, "default_priors", "weak")
        bare = replace(inner, priors=None, start=None, stationary=True, prior_scale=None)
        object.__setattr__(self, "variance", bare.with_default_priors(self.default_priors))
        super().__post_init__()

    def check_options(self) -> None:
        if not isinstance(self.units, str) or self.units not in _UNITS:
            raise unknown_name("units", self.units, _UNITS)
        if isinstance(self.night, bool) or not isinstance(self.night, Real) or not 0 < self.night < math.inf:
            raise InputError(f"night must be a positive factor such as 1.33, not {self.night!r}.")
        if isinstance(self.rate, bool) or not isinstance(self.rate, Real) or not abs(self.rate) < 1:
            raise InputError(f"rate must be an annual decimal rate such as 0.02, not {self.rate!r}.")

    @property
    def marginal(self) -> GammaModel:
        """The model of the variance alone, with this model's start."""
        return replace(self.variance, start=self.start, stationary=self.stationary)

    @property
    def series(self) -> tuple[str, ...]:
        return ("returns", "variance")

    def kind_of(self, series: int) -> str:
        return self.series[series]

    def parameters(self) -> list[Parameter]:
        price = Parameter("risk_price", Prior("Normal", mu=0, sigma=10), 0.5, lower=-math.inf)
        return [*self.variance.parameters(), price]

    def equation(self) -> str:
        return (
            f"r[t] = {f'{self.rate:g} / 252 + ' if self.rate else ''}(risk_price - 1/2) v[t] + sqrt(v[t]) z[t],"
            f" with z[t] standard normal\nv[t] = {self.night:g} x[t], with r and x as daily decimals\n"
            + self.variance.equation()
        )

    def return_law(self, risk_price: Any) -> tuple[float, float, Any]:
        """The factor, location and slope of `NormalMixture`, in the data's units."""
        of_returns, of_variance = _UNITS[self.units]
        factor = self.night * of_returns**2 / of_variance
        return factor, self.rate / _DAYS * of_returns, (risk_price - 0.5) / of_returns

    def check_data(self, sample: Sample, first_row: int = 0) -> None:
        frequency = Frequency.of_sample(sample)
        if not frequency.is_daily and (self.rate or self.units == "annualised"):
            raise InputError(
                f"JointGamma's rate and units='annualised' count 252 observations to a year, and the data are"
                f" {frequency.name}. Pass daily data, or excess returns with rate=0 and each {frequency.unit}'s own"
                " variance in units='decimal' or 'percent'."
            )
        r, x = sample.values[:, first_row:]
        if r.min(initial=1) > 0 > x.min(initial=0) and len(r) > 5:
            raise InputError("The columns seem to be swapped. Pass the returns first and the variances second.")
        check_variances(sample, 1, first_row)
        check_returns(sample, 0, first_row)
        if len(r) < 20:
            return
        ratio = np.median(r**2 / x) / (_MEDIAN_SQUARE * self.return_law(0.0)[0])
        if not 1 / 20 < ratio < 20:
            raise InputError(
                f"Squared returns are typically {ratio:.3g} times what the variances imply with units={self.units!r}."
                " Put both in the same units, and set units= to 'decimal', 'percent' or 'annualised'."
            )
        if (daily := math.sqrt(np.median(x) / _UNITS[self.units][1] / frequency.days)) > 0.25:
            warn(
                f"With units={self.units!r} the typical daily volatility is {daily:.0%}. If the returns are in"
                " percent, pass units='percent': risk_price depends on it.",
                DataWarning,
            )

    def scales(self, sample: Sample) -> dict[str, float]:
        """`size` is the mean of the fitted variances."""
        return {"size": float(sample.fitted_values[1].mean())}

    def constraints(self, p: Params, scales: Scales) -> list[Constraint]:
        return self.variance.constraints(p, scales)

    def persistence(self, p: Params) -> Any:
        return self.variance.persistence(p)

    def long_run_start(self, p: Params) -> Any:
        return self.variance.long_run_start(p)

    def recursion_parameters(self) -> list[str]:
        return self.variance.recursion_parameters()

    @property
    def level_to_volatility(self) -> Link:
        """That of the returns, apart from the little that their risk premium adds."""
        return links.standardised(lambda given: (0.0, 1 / self.return_law(0.0)[0])).then(links.SQUARE_ROOT)

    def market_chart(self) -> MarketChart | None:
        chart = self.variance.market_chart()
        if chart is not None:
            (own,) = (x for x in chart.quantities if x.name == LEVEL)
            chart.quantities.remove(own)
            in_own_units = links.standardised(lambda given: (0.0, math.sqrt(self.return_law(0.0)[0])))
            chart.level(own.coordinate, self.level_to_volatility, in_own_units.then(links.over_size(0.5)))
        return chart

    def guesses(self, sample: Sample) -> list[Point]:
        return self.variance.guesses(sample)

    def check_fit(self, draws: Array, sample: Sample) -> None:
        self.marginal.check_fit(draws[:, :-1], sample)

    @property
    def likelihood_kind(self) -> Literal["exact", "approximate", "pseudo"]:
        return self.variance.likelihood_kind

    @property
    def takes_percent(self) -> bool:
        return self.units == "percent"

    @property
    def notes(self) -> tuple[str, ...]:
        return self.variance.notes

    @property
    def sampler_defaults(self) -> dict[str, Any]:  # type: ignore[override]
        return self.variance.sampler_defaults

    @property
    def forecast_paths(self) -> int:  # type: ignore[override]
        return self.variance.forecast_paths

    @property
    def footprint(self) -> int:
        return 100

    def derived(self, p: Params) -> dict[str, Any]:
        volatility = np.sqrt(self.stationary_moments(p, order=2)["variance"])
        return self.variance.derived(p) | {"long_run_volatility": volatility}

    def stationary_moments(self, p: Params, order: int = 4) -> dict[str, Any]:
        """Those of the returns. Their cumulant function is that of v at slope u + u²/2."""
        from bayesvol.models.variance.gamma.moments import stationary_cumulants

        factor, location, b = self.return_law(p["risk_price"])
        k = stationary_cumulants(self.variance.process(self.variance.layout.stack(p)), order)
        finite = np.isfinite(k[0])
        k = np.where(finite, k, 1.0) * factor ** np.arange(1, order + 1)[:, None]
        variance = k[0] + b**2 * k[1]
        found = {"mean": location + b * k[0], "variance": variance}
        if order == 4:
            found["skewness"] = (3 * b * k[1] + b**3 * k[2]) / variance**1.5
            found["kurtosis"] = 3 + (3 * k[1] + 6 * b**2 * k[2] + b**4 * k[3]) / variance**2
        return {name: np.where(finite, value, np.inf) for name, value in found.items()}

    def likelihood(self, sample: Sample) -> Likelihood:
        factor, location, _ = self.return_law(0.0)
        inner = self.marginal.kernel()
        term = _ReturnTerm(
            inner,
            len(self.layout.labels) - 1,
            self.start is not None,
            factor,
            location,
            _UNITS[self.units][0],
        )
        constants = np.array([] if self.start is None else [self.start])
        return Likelihood(
            Kernel(partial(_compile, term), term), sample.values, sample.weights, sample.n_start, constants
        )

    def condition(self, draws: Array, sample: Sample, rows: np.ndarray, series: int = 0) -> Conditional:
        law = self.marginal.condition(draws[:, :-1], sample, rows, 1)
        return law if series else NormalMixture(law, *self.return_law(draws[:, -1:]))

    def generate(self, draws: Array, sample: Sample, n: int, rng: np.random.Generator) -> Array:
        law: Any = self.condition(draws, sample, np.array([sample.n_history]))
        x = law.of.simulate(n, 1, rng)
        return np.concatenate([law.given(x, rng), x], axis=1)[:, :, 0]

    def future_law(self, draws: Array, sample: Sample, horizon: int, total: bool) -> Any:
        """The `FutureLaw` of the variance."""
        return self.marginal.future_law(draws[:, :-1], sample, horizon, total)


@dataclass(frozen=True)
class _ReturnTerm:
    """A variance model's kernel, how many parameters it has, and the constants of the return's density."""

    inner: Kernel
    count: int
    has_start: bool
    factor: float
    location: float
    unit: float


@cache
def _compile(term: _ReturnTerm) -> Compiled:
    """Call the variance's kernel on the second column, then add the return's density given the variance."""
    code = Function(
        "double", theta="ptr", data="ptr", rows="i64", n_start="i64", weights="ptr", terms="ptr", grad="ptr"
    )
    own = code.local([code.load("%theta", i) for i in range(term.count + 1 + term.has_start) if i != term.count])
    variances, callee = (
        code.offset("%data", 1, "%rows"),
        code.emit(f"inttoptr i64 {term.inner.address} to ptr"),
    )
    arguments = f"ptr {own}, ptr {variances}, i64 %rows, i64 %n_start, ptr %weights, ptr %terms, ptr %grad"
    sums = code.local([code.bind(code.emit(f"call double {callee}({arguments})")), 0.0])

    price, (r, x, weight, earlier) = code.load("%theta", term.count), leaves(4)
    v = term.factor * ops.where(x > 0, x, 1.0)
    density: Expr = -0.5 * (ops.log(2 * math.pi * v) + (r - term.location - (price - 0.5) / term.unit * v) ** 2 / v)
    with code.loop("%rows", {r: "%data", x: variances, weight: "%weights", earlier: "%terms"}, vector=True) as t:
        code.store("%terms", t, earlier + density)
        code.accumulate(sums, [weight * density, *gradient([(density, weight)], [price])])
    with code.when(code.emit("icmp ne ptr %grad, null")):
        code.store("%grad", term.count, code.load(sums, 1))
    return code.compile(code.value(code.load(sums, 0)))
