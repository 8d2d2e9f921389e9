"""The contract of models of returns: one step and one observation law, from which all else follows."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from bayesvol.data.doubts import check_returns
from bayesvol.data.series import Sample
from bayesvol.distributions import SHOCKS, Shock
from bayesvol.errors import InputError, unknown_name
from bayesvol.graph import ops
from bayesvol.graph.likelihood import Kernel, Likelihood
from bayesvol.graph.native.expression import constant, is_linear, leaves, substitute
from bayesvol.graph.recursion import Scalars
from bayesvol.models.core.conditional import Conditional
from bayesvol.models.core.model import Model
from bayesvol.models.returns.filter import ReturnsConditional, ReturnsRecursion, count_states
from bayesvol.models.returns.theory.base import Theory
from bayesvol.models.returns.theory.paths import each_draw, long_path
from bayesvol.priors.market import links
from bayesvol.priors.market.beliefs import GENERAL, HEAVY, MarketChart
from bayesvol.priors.market.links import Value
from bayesvol.priors.parameters import Parameter, Params
from bayesvol.priors.prior import Prior

_MEANS = {"zero": "r[t] = e[t]", "constant": "r[t] = mu + e[t]", "ar1": "r[t] = mu + ar (r[t-1] - mu) + e[t]"}


class ReturnsModel(Model):
    """A model in which the residual e is a rising function of a shock z, given a state that earlier e move.

    A subclass lists its options, among them `dist` and `mean`, and states `variance_parameters`,
    `variance_equation`, `initial_state`, `step`, `persistence` and `long_run_square`. Methods that take a state
    are written with `bayesvol.ops`, so that they serve the scan, the compiled loops and NumPy alike.
    """

    kind: ClassVar[str] = "returns"
    scale_names: ClassVar[tuple[str, ...]] = ("size", "level")

    if TYPE_CHECKING:

        @property
        def dist(self) -> str: ...
        @property
        def mean(self) -> str: ...

    # What a model of returns states.

    @abstractmethod
    def variance_parameters(self) -> list[Parameter]:
        """The parameters of the recursion."""

    @abstractmethod
    def variance_equation(self) -> str:
        """The recursion in plain text."""

    @abstractmethod
    def initial_state(self, p: Params, start: Scalars) -> Scalars:
        """The state at the first date, from the means of `start_terms`. By default start[0] is s."""

    @abstractmethod
    def step(self, p: Params, state: Scalars, e: Any) -> Scalars:
        """The next date's state, after the residual e."""

    @abstractmethod
    def long_run_square(self, p: Params) -> Any:
        """E e² under the stationary law, over draws; inf if it does not exist."""

    # What it may change.

    @property
    def shock(self) -> Shock:
        """The law of z."""
        if not isinstance(self.dist, str) or self.dist not in SHOCKS:
            raise unknown_name("dist", self.dist, SHOCKS)
        return SHOCKS[self.dist]

    def start_terms(self, p: Params, e: Any) -> Scalars:
        """Functions of e whose means over the leading dates set the start."""
        return [e * e]

    def given_start(self, p: Params, s: Any) -> Scalars:
        """What stands for those means when `start` is given."""
        return [s]

    def spread(self, p: Params, state: Scalars) -> Any:
        """The factor on z: the root of h, which by default is state[0]."""
        return ops.sqrt(state[0])

    def to_shock(self, p: Params, state: Scalars, e: Any) -> tuple[Any, Any]:
        """The shock that gives e, and the log of dz/de."""
        spread = self.spread(p, state)
        return e / spread, -ops.log(spread)

    def to_residual(self, p: Params, state: Scalars, z: Any) -> Any:
        """The inverse of `to_shock`."""
        return self.spread(p, state) * z

    @property
    def centred(self) -> bool:
        """Whether E[e | past] is always 0."""
        return True

    def residual_mean(self, p: Params, state: Scalars) -> Any:
        """E[e | past]."""
        return self.spread(p, state) * self.shock.mean(p)

    def residual_square(self, p: Params, state: Scalars) -> Any:
        """E[e² | past]."""
        return self.spread(p, state) ** 2 * (1 + self.shock.mean(p) ** 2)

    def residual_partial_mean(self, p: Params, state: Scalars, z: np.ndarray) -> np.ndarray:
        """E[e; shock <= z | past], for arrays."""
        return self.spread(p, state) * self.shock.partial_mean(p, z)

    def expected_step(self, p: Params, state: Scalars) -> Scalars | None:
        """E[next state | state], where it and `residual_square` are linear in the state. Else None."""
        return None

    def square_forecast(self, p: Params, state: Scalars, horizon: int) -> list[Any] | None:
        """E e² at each step, over arrays, inf where it does not exist. None leaves it to simulation."""
        squares = [self.residual_square(p, state)]
        for _ in range(horizon - 1):
            if (following := self.expected_step(p, state)) is None:
                return None
            state = following
            squares.append(self.residual_square(p, state))
        return squares

    def resting_state(self, p: Params) -> Scalars:
        """The state after a long run at the long-run level, from which news impact is measured."""
        return self.initial_state(p, self.given_start(p, self.long_run_start(p)))

    @property
    def theory(self) -> Theory:
        """What gives its long-run properties. The default suits any model whose first state is h."""
        return Theory(self)

    # What follows.

    def check_options(self) -> None:
        if not isinstance(self.mean, str) or self.mean not in _MEANS:
            raise unknown_name("mean", self.mean, _MEANS)
        self.shock.parameters()

    def parameters(self) -> list[Parameter]:
        mu = Parameter("mu", Prior("Normal", mu=0, sigma=1), 0.0, lower=-math.inf, power=1)
        ar = Parameter("ar", Prior("Uniform", lower=-1, upper=1), 0.0, lower=-1, upper=1, closed="neither")
        of_mean = {"zero": [], "constant": [mu], "ar1": [mu, ar]}[self.mean]
        return [*of_mean, *self.variance_parameters(), *self.shock.parameters()]

    def recursion_parameters(self) -> list[str]:
        return [x.name for x in self.variance_parameters() if x.size]

    def single_charts(self) -> list[MarketChart]:
        charts = []
        # Where the residuals are not centred, mu is no mean, and nothing is known of it.
        if self.mean != "zero" and self.centred:
            per_day = links.standardised(lambda given: (0.0, ops.sqrt(given.scales["days"])))
            charts.append(MarketChart(self.layout, GENERAL))
            charts[-1].believe("mu", "mu", "mu", links.over_size().then(per_day), HEAVY)
        return [*charts, *self.shock.market_charts(self.layout)]

    def market_chart(self) -> MarketChart | None:
        """By default GARCH's, where persistence is beta plus a multiple of alpha, and the level is linear in omega."""
        labels = self.layout.labels
        if not {"omega", "alpha", "beta"} <= set(labels):
            return None
        unknowns = dict(zip(labels, leaves(len(labels)), strict=True))
        p = self.layout.split(list(unknowns.values()))
        try:
            level, persistence = constant(self.unconditional_level(p)), constant(self.persistence(p))
        except TypeError:  # written with NumPy, so it cannot be traced
            return None
        omega, alpha, beta = (unknowns[name] for name in ("omega", "alpha", "beta"))
        if substitute(persistence, {alpha: 0}) is not beta or not (
            is_linear(persistence, alpha) and is_linear(level, omega)
        ):
            return None
        chart = self.chart_with_level(GENERAL)
        chart.memory([chart.solve("alpha", "impact", self.persistence, without=["beta"])], ["beta"])
        return chart

    def chart_with_level(self, family: str) -> MarketChart:
        """A chart in which the unconditional level has taken the place of omega."""
        chart = MarketChart(self.layout, family)
        chart.level(chart.solve("omega", "level", self.unconditional_level), self.level_to_volatility)
        return chart

    def unconditional_level(self, p: Params) -> Value:
        return self.long_run_square(p)

    def equation(self) -> str:
        return "\n".join([_MEANS[self.mean], self.variance_equation(), self.shock.describe()])

    def scales(self, sample: Sample) -> dict[str, float]:
        """`size` is the standard deviation of the fitted returns, and `level` is about the start s."""
        fitted, leading = sample.fitted_values[0], sample.values[0, : sample.n_start]
        size = float(fitted.std() or abs(fitted[0]) or 1.0)
        level = np.mean(leading**2) if self.mean == "zero" else leading.var()
        return {"size": size, "level": float(self.start or level)}

    def guesses(self, sample: Sample) -> list[Mapping[str, Any]]:
        return [self.location_guess(sample)]

    def location_guess(self, sample: Sample) -> dict[str, Any]:
        """Where the search for the mean's parameters begins."""
        return {} if self.mean == "zero" else {"mu": float(sample.fitted_values.mean())}

    def check_data(self, sample: Sample, first_row: int = 0) -> None:
        check_returns(sample, 0, first_row)

    def columns(self, returns: np.ndarray) -> np.ndarray:
        """The recursion's rows: the return and, for an AR(1) mean, the one before it and whether there is one."""
        if self.mean != "ar1":
            return returns[None]
        return np.stack([returns, np.append(0.0, returns)[:-1], np.arange(len(returns)) > 0])

    def residual(self, p: Params, row: Scalars) -> Any:
        """e, from a row of `columns`."""
        e = row[0] - p["mu"] if self.mean != "zero" else row[0]
        return e - p["ar"] * (row[1] - p["mu"] * row[2]) if self.mean == "ar1" else e

    def likelihood(self, sample: Sample) -> Likelihood:
        constants = np.array([] if self.start is None else [self.start])
        kernel = Kernel.of(ReturnsRecursion(self.structure))
        return Likelihood(kernel, self.columns(sample.values[0]), sample.weights, sample.n_start, constants)

    def condition(self, draws: np.ndarray, sample: Sample, rows: np.ndarray, series: int = 0) -> Conditional:
        return ReturnsConditional.filter(self, draws, sample, rows)

    @property
    def footprint(self) -> int:
        return count_states(self.structure)

    def long_run_start(self, p: Params) -> Any:
        return self.long_run_square(p)

    def derived(self, p: Params) -> dict[str, Any]:
        return super().derived(p) | {"long_run_volatility": np.sqrt(self.long_run_square(p))}

    def stationary_moments(self, p: Params) -> dict[str, Any]:
        ar = p.get("ar", 0.0)
        mean_square = self.long_run_square(p) / (1 - ar**2)
        drift = self.theory.drift(p, np.isfinite(mean_square)) / (1 - ar)
        if not self.centred:
            # Such residuals are autocorrelated, which an AR(1) mean passes on to the mean square.
            for i, one in each_draw(self, p, np.isfinite(mean_square) & ("ar" in p)):
                mean_square[i] = long_path(self, one).mean_square.mean()
        with np.errstate(invalid="ignore"):
            variance = np.where(np.isfinite(mean_square), mean_square - drift**2, np.inf)
        return {
            "mean": p.get("mu", 0.0) + drift + np.zeros_like(variance),
            "variance": variance,
            "mean_square": mean_square,
        }

    def moments(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """Give the long-run properties that some parameters imply.

        Returns
        -------
        dict
            `persistence`, `half_life` (in dates), `mean`, `variance` and `mean_square` (in the units of the returns),
            and the `fourth_moment` and `kurtosis` of the residuals. A moment that does not exist is inf.
        """
        found, p = super().moments(params), self.layout.split(self.check_params(params)[:, None])
        if not self.theory.applies(p):
            return found
        fourth, kurtosis = self.theory.fourth_moment_and_kurtosis(p)
        return found | {"fourth_moment": fourth.item(), "kurtosis": kurtosis.item()}

    def news_impact(self, params: Mapping[str, Any], shocks: Any = None) -> Any:
        """Give tomorrow's E[e²] as a function of today's residual, from the long-run state.

        Parameters
        ----------
        params : dict
        shocks : array, optional
            Residuals, in the units of the returns. By default, five long-run deviations either way.

        Returns
        -------
        Series
            In squared units, indexed by the residual.
        """
        return self.news_curves(self.check_params(params)[None], shocks).iloc[:, 0].rename("variance")

    def news_curves(self, draws: np.ndarray, shocks: Any = None, level: float | None = None) -> Any:
        """`news_impact` with a column for each draw, from the state that `start=level` gives if that is set."""
        p = self.layout.split(draws.T[:, :, None])
        state = self.resting_state(p) if level is None else self.initial_state(p, self.given_start(p, level))
        typical = np.median(self.residual_square(p, state))
        if not np.isfinite(typical):
            if self.start is None:
                raise InputError("These parameters have no long-run level to begin from. Give the model start=.")
            return self.news_curves(draws, shocks, self.start)
        e = np.linspace(-5, 5, 101) * np.sqrt(typical) if shocks is None else np.atleast_1d(np.asarray(shocks, float))
        if e.ndim != 1 or not np.isfinite(e).all():
            raise InputError("shocks must be a list of finite residuals.")
        return pd.DataFrame(self.residual_square(p, self.step(p, state, e)).T, pd.Index(e, name="shock"))
