"""The laws of the shock z, each with variance 1."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import special

from bayesvol.graph import ops
from bayesvol.models.parameters import Parameter, Params
from bayesvol.models.priors import Prior

_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)


@dataclass(frozen=True)
class Shock(ABC):
    """A law of shocks. `logpdf`, `mean` and `negative_share` are written with `ops`; the rest take arrays."""

    symmetric: ClassVar[bool] = True
    #: Beyond this distance the density adds nothing to an integral of a low power.
    reach: ClassVar[float] = 2e4

    def parameters(self) -> list[Parameter]:
        """The shape parameters."""
        return []

    @abstractmethod
    def describe(self) -> str:
        """The law in words."""

    @abstractmethod
    def logpdf(self, p: Params, z: Any) -> Any:
        """The log-density."""

    @abstractmethod
    def cdf(self, p: Params, z: Any) -> np.ndarray:
        """P(shock <= z)."""

    def sf(self, p: Params, z: Any) -> np.ndarray:
        """P(shock > z). A skewed law overrides this."""
        return self.cdf(p, -z)

    @abstractmethod
    def quantile(self, p: Params, level: Any) -> np.ndarray:
        """The inverse of `cdf`."""

    @abstractmethod
    def partial_mean(self, p: Params, z: Any) -> np.ndarray:
        """E[shock; shock <= z]."""

    @abstractmethod
    def sample(self, p: Params, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
        """Draw shocks. The parameters broadcast to `shape`."""

    @abstractmethod
    def moment(self, p: Params, order: int) -> Any:
        """E z^order for a whole order; inf if it does not exist."""

    def mean(self, p: Params) -> Any:
        """E z."""
        return 0.0

    def negative_share(self, p: Params) -> Any:
        """E[z²; z < 0]."""
        return 0.5

    def moment_limit(self, p: Params) -> Any:
        """The order from which moments are infinite; None if all exist."""
        return None

    def side_moments(self, p: Params, order: Any) -> tuple[Any, Any]:
        """E[|z|^order; z > 0] and E[|z|^order; z < 0], written with `ops`, for an order below the limit."""
        rise, fall = (
            sum(w * ops.exp(order * math.log(z) + self.logpdf(p, side * z)) for z, w in self.half_line())
            for side in (1, -1)
        )
        return rise, fall

    def rule(self, p: Params, step: float = 0.1) -> tuple[np.ndarray, np.ndarray]:
        """Nodes, and weights along the last axis, for E f(z). f may have a kink at 0, and grow as a power."""
        t = np.arange(-3, 8 if self.moment_limit(p) is not None else math.log(self.reach) + step, step)
        half = np.exp(t - np.exp(-t) + np.exp(t - 5))
        widths = half * (1 + np.exp(-t) + np.exp(t - 5))
        z = np.concatenate([-half[::-1], half])
        weights = np.concatenate([widths[::-1], widths]) * np.exp(self.logpdf(p, z))
        return z, weights / weights.sum(axis=-1, keepdims=True)

    def half_line(self) -> list[tuple[float, float]]:
        """Nodes and weights that integrate a smooth function times a tail of the density over (0, inf)."""
        step = 0.25
        t = np.arange(-3, math.log(self.reach) + step, step)
        nodes = np.exp(t - np.exp(-t))
        return list(zip(nodes.tolist(), (step * nodes * (1 + np.exp(-t))).tolist(), strict=True))


@dataclass(frozen=True)
class Normal(Shock):
    """The standard normal law."""

    reach: ClassVar[float] = 10.0

    def describe(self) -> str:
        return "z ~ Normal(0, 1)"

    def logpdf(self, p: Params, z: Any) -> Any:
        return -0.5 * (z * z) - _LOG_ROOT_2PI

    def cdf(self, p: Params, z: Any) -> np.ndarray:
        return special.ndtr(z)

    def quantile(self, p: Params, level: Any) -> np.ndarray:
        return special.ndtri(level)

    def partial_mean(self, p: Params, z: Any) -> np.ndarray:
        return -np.exp(self.logpdf(p, z))

    def sample(self, p: Params, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
        return rng.standard_normal(shape)

    def moment(self, p: Params, order: int) -> Any:
        return 0.0 if order % 2 else float(math.prod(range(1, order, 2)))

    def side_moments(self, p: Params, order: Any) -> tuple[Any, Any]:
        half = ops.exp(ops.gammaln((order + 1) / 2) + (order + 1) / 2 * math.log(2) - _LOG_ROOT_2PI) / 2
        return half, half


@dataclass(frozen=True)
class StudentT(Shock):
    """Student's t law, scaled to variance 1. `floor` is the limit that nu must exceed."""

    floor: float = 2.0

    def parameters(self) -> list[Parameter]:
        prior = Prior("Gamma", alpha=2, beta=0.1)
        return [Parameter("nu", prior, 8.0, lower=self.floor, closed="neither", stage=-2, search_limit=500)]

    def describe(self) -> str:
        return "z ~ Student t(nu), with variance 1"

    def log_peak(self, p: Params) -> Any:
        """The log-density at 0."""
        nu = p["nu"]
        return ops.gammaln((nu + 1) / 2) - ops.gammaln(nu / 2) - 0.5 * ops.log(math.pi * (nu - 2))

    def logpdf(self, p: Params, z: Any) -> Any:
        return self.log_peak(p) - (p["nu"] + 1) / 2 * ops.log1p(z * z * (1 / (p["nu"] - 2)))

    def cdf(self, p: Params, z: Any) -> np.ndarray:
        return special.stdtr(p["nu"], z * np.sqrt(p["nu"] / (p["nu"] - 2)))

    def quantile(self, p: Params, level: Any) -> np.ndarray:
        return special.stdtrit(p["nu"], level) * np.sqrt((p["nu"] - 2) / p["nu"])

    def partial_mean(self, p: Params, z: Any) -> np.ndarray:
        return -(p["nu"] - 2 + z * z) / (p["nu"] - 1) * np.exp(self.logpdf(p, z))

    def sample(self, p: Params, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
        return rng.standard_t(p["nu"], shape) * np.sqrt((p["nu"] - 2) / p["nu"])

    def absolute_moment(self, p: Params, order: Any) -> Any:
        """E|z|^order, written with `ops`, for an order below nu."""
        nu = p["nu"]
        log_ratio = ops.gammaln((order + 1) / 2) + ops.gammaln((nu - order) / 2) - ops.gammaln(nu / 2)
        return ops.exp(log_ratio + order / 2 * ops.log(nu - 2)) / math.sqrt(math.pi)

    def moment(self, p: Params, order: int) -> Any:
        with np.errstate(all="ignore"):
            return np.where(p["nu"] > order, 0.0 if order % 2 else self.absolute_moment(p, order), np.inf)

    def moment_limit(self, p: Params) -> Any:
        return p["nu"]

    def side_moments(self, p: Params, order: Any) -> tuple[Any, Any]:
        half = self.absolute_moment(p, order) / 2
        return half, half

    def kurtosis(self, p: Params) -> Any:
        """E z⁴, written with `ops`, for nu > 4."""
        return 3 * (p["nu"] - 2) / (p["nu"] - 4)


_T = StudentT()


@dataclass(frozen=True)
class SkewT(Shock):
    """Hansen's (1994) skewed t law: z = (y - a)/b, where y is a t variable stretched by 1 ± skew on each side."""

    symmetric: ClassVar[bool] = False

    def parameters(self) -> list[Parameter]:
        prior = Prior("Uniform", lower=-1, upper=1)
        return [
            *_T.parameters(),
            Parameter("skew", prior, 0.0, lower=-1, upper=1, closed="neither", stage=-2),
        ]

    def describe(self) -> str:
        return "z ~ Hansen's skewed t(nu, skew), with mean 0 and variance 1"

    def shift_and_spread(self, p: Params) -> tuple[Any, Any]:
        """The mean a and the standard deviation b of y."""
        a = 2 * p["skew"] * self._mean_absolute_t(p)
        return a, ops.sqrt(1 + 3 * p["skew"] ** 2 - a * a)

    def _mean_absolute_t(self, p: Params) -> Any:
        return 2 * ops.exp(_T.log_peak(p)) * (p["nu"] - 2) / (p["nu"] - 1)

    def _unstretched(self, p: Params, z: Any) -> tuple[Any, Any]:
        a, b = self.shift_and_spread(p)
        y = a + b * z
        return y * ops.where(y < 0, 1 / (1 - p["skew"]), 1 / (1 + p["skew"])), y < 0

    def logpdf(self, p: Params, z: Any) -> Any:
        return _T.logpdf(p, self._unstretched(p, z)[0]) + ops.log(self.shift_and_spread(p)[1])

    def cdf(self, p: Params, z: Any) -> np.ndarray:
        t, left = self._unstretched(p, z)
        tail = _T.cdf(p, -abs(t))
        return np.where(left, (1 - p["skew"]) * tail, 1 - (1 + p["skew"]) * tail)

    def sf(self, p: Params, z: Any) -> np.ndarray:
        return self.cdf({"nu": p["nu"], "skew": -p["skew"]}, -z)

    def quantile(self, p: Params, level: Any) -> np.ndarray:
        a, b = self.shift_and_spread(p)
        left = level < (1 - p["skew"]) / 2
        stretch = np.where(left, 1 - p["skew"], 1 + p["skew"])
        t = _T.quantile(p, np.where(left, level, 1 - level) / stretch)
        return (stretch * np.where(left, t, -t) - a) / b

    def partial_mean(self, p: Params, z: Any) -> np.ndarray:
        (a, b), (t, left) = self.shift_and_spread(p), self._unstretched(p, z)
        beyond = _T.partial_mean(p, t)
        below = np.where(left, (1 - p["skew"]) ** 2 * beyond, a + (1 + p["skew"]) ** 2 * beyond)
        return (below - a * self.cdf(p, z)) / b

    def sample(self, p: Params, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
        a, b = self.shift_and_spread(p)
        side = np.where(rng.random(shape) < (1 - p["skew"]) / 2, -1.0, 1.0)
        return ((side + p["skew"]) * abs(_T.sample(p, shape, rng)) - a) / b

    def moment(self, p: Params, order: int) -> Any:
        (a, b), skew = self.shift_and_spread(p), p["skew"]
        with np.errstate(all="ignore"):
            raw = [
                ((1 + skew) ** (k + 1) - (skew - 1) ** (k + 1)) / 2 * _T.absolute_moment(p, k) for k in range(order + 1)
            ]
            central = sum(math.comb(order, k) * raw[k] * (-a) ** (order - k) for k in range(order + 1))
            return np.where(p["nu"] > order, central / b**order, np.inf)

    def negative_share(self, p: Params) -> Any:
        (a, b), narrow = self.shift_and_spread(p), 1 - p["skew"]
        left_of_mode = narrow / 2 * (narrow * narrow + 2 * a * narrow * self._mean_absolute_t(p) + a * a)
        # From the mode to the mean, by Gauss-Legendre.
        nodes, weights = np.polynomial.legendre.leggauss(12)
        reach = a / (1 + abs(p["skew"]))
        rule = zip(((1 + nodes) / 2).tolist(), (weights / 2).tolist(), strict=True)
        between = sum(weight * (1 - u) ** 2 * ops.exp(_T.logpdf(p, u * reach)) for u, weight in rule)
        return (left_of_mode + a * a * a * between) / (b * b)

    def moment_limit(self, p: Params) -> Any:
        return p["nu"]

    def side_moments(self, p: Params, order: Any) -> tuple[Any, Any]:
        (a, b), wide, narrow = self.shift_and_spread(p), 1 + abs(p["skew"]), 1 - abs(p["skew"])
        near, far = abs(a) / wide, abs(a) / narrow

        def term(distance: Any, t: Any) -> Any:
            return ops.exp(order * ops.log(distance) + _T.logpdf(p, t))

        # Only the differences from the t law's own moment are integrated, so that the far tail cancels.
        rule = _T.half_line()
        plain = _T.absolute_moment(p, order) / 2 - sum(w * term(t, t) for t, w in rule)
        beyond_mean = plain + sum(w * term(t, t + near) for t, w in rule)
        beyond_mode = plain + sum(w * term(t + far, t) for t, w in rule)
        nodes, weights = (x.tolist() for x in np.polynomial.legendre.leggauss(12))
        between = sum(
            w * (1 + x) / 2 * term((1 + x) ** 2 / 4, near * (1 - (1 + x) ** 2 / 4))
            for x, w in zip(nodes, weights, strict=True)
        )
        long = ops.power(wide, order + 1) * beyond_mean
        short = ops.power(narrow, order + 1) * beyond_mode + ops.power(abs(a), order + 1) * between
        scale, leftward = ops.power(1 / b, order), p["skew"] < 0
        return scale * ops.where(leftward, short, long), scale * ops.where(leftward, long, short)


@dataclass(frozen=True)
class Gumbel(Shock):
    """Gumbel's law with mode 0 and variance 1, so its mean is not 0. `side` is 1, or -1 for the mirror image."""

    side: int = 1
    symmetric: ClassVar[bool] = False
    reach: ClassVar[float] = 40.0
    scale: ClassVar[float] = math.sqrt(6) / math.pi

    def describe(self) -> str:
        tail = "right" if self.side > 0 else "left"
        return f"z ~ Gumbel with a long {tail} tail, mode 0, mean {self.mean({}):.4f} and variance 1"

    def logpdf(self, p: Params, z: Any) -> Any:
        y = z * (-self.side / self.scale)
        return y - ops.exp(y) - math.log(self.scale)

    def _tail(self, z: Any, thin: bool) -> np.ndarray:
        with np.errstate(over="ignore"):
            rate = np.exp(z * (-self.side / self.scale))
        return np.exp(-rate) if thin else -np.expm1(-rate)

    def cdf(self, p: Params, z: Any) -> np.ndarray:
        return self._tail(z, self.side > 0)

    def sf(self, p: Params, z: Any) -> np.ndarray:
        return self._tail(z, self.side < 0)

    def quantile(self, p: Params, level: Any) -> np.ndarray:
        return -self.side * self.scale * np.log(-(np.log(level) if self.side > 0 else np.log1p(-level)))

    def partial_mean(self, p: Params, z: Any) -> np.ndarray:
        y = np.clip(self.side * z / self.scale, -40, 40)  # beyond which nothing changes in double precision
        thin_side = y * np.exp(-np.exp(-y)) - special.exp1(np.exp(-y))
        return self.scale * (thin_side if self.side > 0 else thin_side - np.euler_gamma)

    def sample(self, p: Params, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
        return self.side * rng.gumbel(0, self.scale, shape)

    def moment(self, p: Params, order: int) -> Any:
        cumulants = [np.euler_gamma, *(math.factorial(n) * special.zeta(n + 1) for n in range(1, order))]
        raw = [1.0]
        for n in range(order):
            raw.append(sum(math.comb(n, k) * cumulants[k] * raw[n - k] for k in range(n + 1)))
        return float(raw[-1]) * (self.side * self.scale) ** order

    def mean(self, p: Params) -> Any:
        return self.side * self.scale * np.euler_gamma

    def negative_share(self, p: Params) -> Any:
        return self.side_moments(p, 2)[1]


SHOCKS: dict[str, Shock] = {"normal": Normal(), "t": _T, "skewt": SkewT()}
