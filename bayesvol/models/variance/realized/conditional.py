"""The distributions of the return and of the realized variance under Realized GARCH, each given earlier dates alone."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from bayesvol.distributions import Shock
from bayesvol.models.core.conditional import Conditional, higher_cumulants_of
from bayesvol.models.core.roots import Bracket, solve_quantile
from bayesvol.models.variance.realized.equations import intercept, leverage, log_news_mean, persistence
from bayesvol.priors.parameters import Params


@dataclass(frozen=True, eq=False)
class State:
    """Parameters as (draws, 1), and log h as (draws, rows)."""

    shock: Shock
    p: Params
    log_h: np.ndarray

    def power_means(self, power: np.ndarray | float, horizon: int) -> np.ndarray:
        """E h^power at each step, as (draws, rows, horizon)."""
        known, news, found = self.log_h, 0.0, []
        for step in range(horizon):
            found.append(np.exp(power * known + news))
            known = intercept(self.p) + persistence(self.p) * known
            news = news + log_news_mean(self.shock, self.p, power * self.p["gamma"] * persistence(self.p) ** step)
        return np.stack(found, axis=-1)

    def paths(self, horizon: int, paths: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Returns and realized variances, each as (draws, rows, paths, horizon)."""
        n, rows = self.log_h.shape
        p, log_h = self.p, np.repeat(self.log_h, paths, axis=1)
        returns, variances = np.empty((2, horizon, n, rows * paths))
        for step in range(horizon):
            z = self.shock.sample(p, log_h.shape, rng)
            log_x = p["xi"] + p["phi"] * log_h + leverage(p, z) + p["sigma"] * rng.standard_normal(log_h.shape)
            with np.errstate(over="ignore"):  # whoever asked for the paths refuses those that overflow
                returns[step] = p["mu"] + np.exp(0.5 * log_h) * z
                variances[step] = np.exp(log_x)
            log_h = p["omega"] + p["beta"] * log_h + p["gamma"] * log_x
        shape = n, rows, paths, horizon
        return np.moveaxis(returns, 0, -1).reshape(shape), np.moveaxis(variances, 0, -1).reshape(shape)


class OfReturn(State, Conditional):
    """mu + sqrt(h) z."""

    @cached_property
    def _spread(self) -> np.ndarray:
        return np.exp(0.5 * self.log_h)

    def centre(self) -> np.ndarray:
        return self.p["mu"]

    def mean(self) -> np.ndarray:
        return np.broadcast_to(self.p["mu"], self.log_h.shape)

    def variance(self) -> np.ndarray:
        return np.exp(self.log_h)

    def higher_cumulants(self) -> tuple[np.ndarray, np.ndarray]:
        return self._spread**3 * self.shock.moment(self.p, 3), self._spread**4 * (self.shock.moment(self.p, 4) - 3)

    def logpdf(self, x: np.ndarray | float) -> np.ndarray:
        return self.shock.logpdf(self.p, self.standardise(x)) - 0.5 * self.log_h

    def cdf(self, x: np.ndarray | float) -> np.ndarray:
        return self.shock.cdf(self.p, self.standardise(x))

    def sf(self, x: np.ndarray | float) -> np.ndarray:
        return self.shock.sf(self.p, self.standardise(x))

    def quantile(self, level: np.ndarray | float) -> np.ndarray:
        return self.p["mu"] + self._spread * self.shock.quantile(self.p, level)

    def partial_mean(self, x: np.ndarray | float) -> np.ndarray:
        return self.p["mu"] * self.cdf(x) + self._spread * self.shock.partial_mean(self.p, self.standardise(x))

    def moments(self, horizon: int, paths: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        squares = self.power_means(1.0, horizon)
        return np.broadcast_to(self.p["mu"][..., None], squares.shape), squares

    def simulate(self, horizon: int, paths: int, rng: np.random.Generator) -> np.ndarray:
        return self.paths(horizon, paths, rng)[0]

    def surprise_paths(self, horizon: int, paths: int, rng: np.random.Generator) -> np.ndarray:
        return self.simulate(horizon, paths, rng) - self.p["mu"][..., None, None]


class OfVariance(State, Conditional):
    """Lognormal given the return's innovation, which is integrated out by quadrature."""

    @cached_property
    def _location(self) -> np.ndarray:
        return self.p["xi"] + self.p["phi"] * self.log_h

    @cached_property
    def _nodes(self) -> tuple[np.ndarray, np.ndarray]:
        """What each node of z adds to the log, and its weight, as (nodes, draws, 1)."""
        z, weights = self.shock.rule(self.p, step=0.15)
        shifts = np.asarray(leverage(self.p, z))
        return shifts.T[:, :, None], np.broadcast_to(weights, shifts.shape).T[:, :, None]

    def _mix(self, x: np.ndarray | float, of: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> np.ndarray:
        """Average `of(u, centre)` over the nodes, where u gives x about the centre of each."""
        with np.errstate(divide="ignore"):
            gap = np.log(np.maximum(x, 0)) - self._location
        parts = zip(*self._nodes, strict=True)
        return np.asarray(sum(w * of((gap - shift) / self.p["sigma"], self._location + shift) for shift, w in parts))

    def _raw_moments(self, order: int, horizon: int = 1) -> np.ndarray:
        of_today = np.exp(order * self.p["xi"] + log_news_mean(self.shock, self.p, np.full_like(self.p["xi"], order)))
        return of_today[..., None] * self.power_means(order * self.p["phi"], horizon)

    def mean(self) -> np.ndarray:
        return self._raw_moments(1)[..., 0]

    def variance(self) -> np.ndarray:
        square = self._raw_moments(2)[..., 0]
        return square - np.where(np.isinf(square), 0.0, self.mean()) ** 2

    def higher_cumulants(self) -> tuple[np.ndarray, np.ndarray]:
        return higher_cumulants_of([self._raw_moments(order)[..., 0] for order in range(1, 5)])

    def volatility(self) -> np.ndarray:
        """The root of the mean, or where there is none the root of the geometric mean."""
        mean = self.mean()
        return np.sqrt(np.where(np.isinf(mean), np.exp(self._location), mean))

    def standardise(self, x: np.ndarray | float) -> np.ndarray:
        """The normal score of x."""
        below = self.cdf(x)
        return np.where(below < 0.5, special.ndtri(below), -special.ndtri(self.sf(x)))

    def logpdf(self, x: np.ndarray | float) -> np.ndarray:
        of_log = self._mix(x, lambda u, centre: np.exp(-u * u / 2)) / (self.p["sigma"] * np.sqrt(2 * np.pi))
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(np.asarray(x) > 0, np.log(of_log / x), -np.inf)

    def cdf(self, x: np.ndarray | float) -> np.ndarray:
        return self._mix(x, lambda u, centre: special.ndtr(u))

    def sf(self, x: np.ndarray | float) -> np.ndarray:
        return self._mix(x, lambda u, centre: special.ndtr(-u))

    def partial_mean(self, x: np.ndarray | float) -> np.ndarray:
        sigma = self.p["sigma"]
        return self._mix(x, lambda u, centre: np.exp(centre + sigma**2 / 2 + special.log_ndtr(u - sigma)))

    def quantile(self, level: np.ndarray | float) -> np.ndarray:
        shifts = self._nodes[0]
        guess = self._location + self.p["sigma"] * special.ndtri(level)
        reach = 100.0  # in logs, far beyond any data; the far nodes of t innovations lie further still
        bracket = Bracket(guess + shifts.min(axis=0).clip(-reach), guess, guess + shifts.max(axis=0).clip(max=reach))
        return np.exp(solve_quantile(lambda v: self.cdf(np.exp(v)), lambda v: self.sf(np.exp(v)), level, bracket))

    def moments(self, horizon: int, paths: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        return self._raw_moments(1, horizon), self._raw_moments(2, horizon)

    def simulate(self, horizon: int, paths: int, rng: np.random.Generator) -> np.ndarray:
        return self.paths(horizon, paths, rng)[1]
