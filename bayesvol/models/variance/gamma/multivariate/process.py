"""The multivariate GARG process: its cumulant function and its first two moments.

Series i has its own gamma term at each lag, and all share one more. With v = Σ_i scale_i u_i,

    w(u) = −nu_common log(1 − v) − Σ_i nu_i log(1 − scale_i u_i)
    a(u) = phi_common v/(1 − v) + Σ_i own_i u_i/(1 − scale_i u_i)
    ψ_t(u) = w(u) + a(u)·x_t + beta ψ_{t−1}(theta ∘ u).
"""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from bayesvol.graph import ops
from bayesvol.graph.recursion import Recursion, Scalars
from bayesvol.models.variance.gamma.process import Array, accumulate, unroll
from bayesvol.models.variance.gamma.recursions import Linear
from bayesvol.priors.parameters import Params

_SQUARINGS = 40


@dataclass(frozen=True)
class Coupled:
    """The parameters as lists over the series, of arrays or traced numbers. own[i][k] is k's weight in i."""

    nu: Scalars
    scale: Scalars
    own: list[list[Any]]
    beta: Any
    theta: Scalars
    nu_common: Any
    phi_common: Scalars

    @classmethod
    def of(cls, p: Params) -> Self:
        n, spill, zero = len(p["nu"]), iter(p["spill"]), 0 * p["beta"]
        own = [[p["phi"][i] if i == k else next(spill) for k in range(n)] for i in range(n)]
        shared = p.get("nu_common", zero), p.get("phi_common", [zero] * n)
        return cls(p["nu"], p["scale"], own, p["beta"], p["theta"], *shared)

    @property
    def series(self) -> range:
        return range(len(self.nu))

    def mean(self, i: int) -> Linear:
        """The recursion of a conditional mean. Its loadings are on the series, and not on lags."""
        loadings = [self.own[i][k] + self.scale[i] * self.phi_common[k] for k in self.series]
        return Linear(self.scale[i] * (self.nu[i] + self.nu_common), loadings, [self.beta * self.theta[i]])

    def covariance(self, i: int, j: int) -> Linear:
        """The recursion of a conditional covariance, likewise."""
        both, same = self.scale[i] * self.scale[j], float(i == j)
        loadings = [2 * (both * self.phi_common[k] + same * self.scale[i] * self.own[i][k]) for k in self.series]
        decay = self.beta * self.theta[i] * self.theta[j]
        return Linear(both * (self.nu_common + same * self.nu[i]), loadings, [decay])

    def transition(self) -> list[list[Any]]:
        """The matrix that carries the expected conditional means one step on."""
        means = [self.mean(i) for i in self.series]
        return [[x + (i == k) * row.decays[0] for k, x in enumerate(row.loadings)] for i, row in enumerate(means)]

    def persistence(self) -> Any:
        """The transition's spectral radius, as the growth rate of its powers."""
        matrix, log = self.transition(), 0.0
        for squaring in range(_SQUARINGS):
            norm = sum(map(sum, matrix)) + 1e-300
            log, unit = log + ops.log(norm) / 2**squaring, [[x / norm for x in row] for row in matrix]
            matrix = [[_dot(row, column) for column in zip(*unit, strict=True)] for row in unit]
        return ops.exp(log)

    def stability(self) -> Any:
        """The least pivot of 1 − transition. It is positive just where persistence < 1, and far less to compile."""
        rows = [[float(i == k) - x for k, x in enumerate(row)] for i, row in enumerate(self.transition())]
        least = rows[0][0]
        while len(rows) > 1:
            pivot, *top = rows[0]
            pivot = ops.maximum(pivot, 1e-12)  # the answer is already settled by a pivot that is not positive
            rows = [[x - row[0] * y / pivot for x, y in zip(row[1:], top, strict=True)] for row in rows[1:]]
            least = ops.minimum(least, rows[0][0])
        return least

    def _shared(self, u: NDArray) -> NDArray:
        """The argument of one draw's common term; 0 if it has none, since that puts no limit on u."""
        return u @ self.scale * bool(self.nu_common or any(self.phi_common))

    def functions(self, u: NDArray) -> tuple[NDArray, NDArray]:
        """w and a of one draw, for u whose last axis is the series."""
        each, shared = u * self.scale, self._shared(u)
        w = -self.nu_common * special.log1p(-shared) - special.log1p(-each) @ self.nu
        return w, (shared / (1 - shared))[..., None] * self.phi_common + (u / (1 - each)) @ self.own

    def cgf(self, u: NDArray, x: Array, start: Array, horizon: int, total: bool) -> NDArray:
        """The multi-step cumulant function of one draw at u (points, series), after x (series, dates)."""
        lag, size, _ = unroll(np.array([self.beta]), np.array([max(self.theta)]))
        shrink = np.power(self.theta, lag[:, None, None])
        loadings = np.zeros((horizon + len(lag), *u.shape), u.dtype)
        loadings[: horizon if total else 1] = u
        result, exploded = np.zeros(len(u), u.dtype), np.zeros(len(u), bool)
        for step in range(horizon):
            v = shrink * loadings[step]
            largest = np.maximum((v.real * self.scale).max(-1), self._shared(v.real)).max(0)
            exploded |= (largest >= 1) & ~u.imag.any(1)
            w, a = self.functions(np.where(exploded[:, None], 0, v))
            result += size @ w
            loadings[step + 1 : step + 1 + len(lag)] += size[:, None, None] * a
        past = np.vstack([x.T[::-1], np.tile(start, (len(lag), 1))])[: len(lag)]
        return np.where(exploded, np.inf, result + np.einsum("lps,ls->p", loadings[horizon:], past))


def _dot(left: Scalars, right: Scalars) -> Any:
    return sum(a * b for a, b in zip(left, right, strict=True))


@dataclass(frozen=True)
class TwoMoments:
    """The recursions of the conditional means and then the flattened covariances, over draws.

    `intercept` and `decay` are (draws, moments), and `loadings` is (draws, moments, series).
    """

    intercept: Array
    loadings: Array
    decay: Array

    @classmethod
    def of(cls, c: Coupled) -> Self:
        parts = [c.mean(i) for i in c.series] + [c.covariance(i, j) for i in c.series for j in c.series]
        fields = [x.intercept for x in parts], [x.loadings for x in parts], [x.decays[0] for x in parts]
        return cls(*(np.moveaxis(np.array(field, float), -1, 0) for field in fields))

    @property
    def n(self) -> int:
        return self.loadings.shape[-1]

    @property
    def transition(self) -> Array:
        return self.loadings[:, : self.n] + self.decay[:, : self.n, None] * np.eye(self.n)

    def filter(self, past: Array, rows: NDArray) -> Array:
        """Return the moments at rows, as (draws, rows, moments). `past` is x with the start in front."""
        drives = self.intercept[..., None] + self.loadings @ past
        paths = [accumulate(drives[:, k], self.decay[:, k, None])[:, rows] for k in range(drives.shape[1])]
        return np.stack(paths, -1)

    def ahead(self, state: Array, horizon: int) -> tuple[Array, Array]:
        """Return the means (draws, rows, horizon, series), and the covariances with one more such axis."""
        n, shape = self.n, (*state.shape[:2], self.n, self.n)
        impact, carry = self.loadings[:, None, :n], self.transition[:, None]
        doubt, means, covariances = np.zeros(shape), [], []
        for _ in range(horizon):
            noise = state[..., n:].reshape(shape)
            means.append(state[..., :n])
            covariances.append(noise + doubt)
            doubt = carry @ doubt @ carry.mT + impact @ noise @ impact.mT
            state = self.intercept[:, None] + state[..., :n] @ self.loadings.mT + self.decay[:, None] * state
        return np.stack(means, 2), np.stack(covariances, 2)

    def stationary(self) -> tuple[Array, Array]:
        """Return the stationary mean (draws, series) and covariance; inf for a draw that has none."""
        n, draws = self.n, len(self.decay)
        stable = np.abs(np.linalg.eigvals(self.transition)).max(1) < 1
        impact, carry = self.loadings[:, :n], self.transition * stable[:, None, None]
        mean = np.linalg.solve(np.eye(n) - carry, self.intercept[:, :n, None])
        noise = ((self.intercept + (self.loadings @ mean)[..., 0]) / (1 - self.decay))[:, n:].reshape(draws, n, n)
        system = np.eye(n * n) - np.einsum("dij,dkl->dikjl", carry, carry).reshape(draws, n * n, n * n)
        doubt = np.linalg.solve(system, (impact @ noise @ impact.mT).reshape(draws, -1, 1)).reshape(noise.shape)
        return np.where(stable[:, None], mean[..., 0], np.inf), np.where(stable[:, None, None], noise + doubt, np.inf)


@dataclass(frozen=True)
class CoupledPseudoRecursion(Recursion):
    """A normal density with the conditional means and covariances. The constants are the starts."""

    model: Any

    @property
    def sizes(self) -> tuple[int, int, int]:
        return len(self.model.layout.labels), self.model.n_series, self.model.n_series

    def _parts(self, theta: Scalars) -> list[Linear]:
        c = Coupled.of(self.model.layout.split(theta))
        return [c.mean(i) for i in c.series] + [c.covariance(i, j) for i in c.series for j in range(i + 1)]

    def initial(self, theta: Scalars, means: Scalars) -> Scalars:
        start = theta[-self.model.n_series :]
        return [(k.intercept + _dot(k.loadings, start)) / (1 - k.decays[0]) for k in self._parts(theta)]

    def step(self, theta: Scalars, state: Scalars, row: Scalars) -> Scalars:
        pairs = zip(self._parts(theta), state, strict=True)
        return [k.intercept + _dot(k.loadings, row) + k.decays[0] * last for k, last in pairs]

    def log_density(self, theta: Scalars, state: Scalars, row: Scalars) -> Any:
        n, lower = len(row), iter(state[len(row) :])
        errors = [x - mean for x, mean in zip(row, state, strict=False)]
        covariance, total = [[next(lower) for _ in range(i + 1)] for i in range(n)], 0.0
        for k in range(n):  # each series given those before it
            variance = covariance[k][k]
            total += math.log(2 * math.pi) + ops.log(variance) + errors[k] ** 2 / variance
            for i in range(k + 1, n):
                slope = covariance[i][k] / variance
                errors[i] = errors[i] - slope * errors[k]
                for j in range(k + 1, i + 1):
                    covariance[i][j] = covariance[i][j] - slope * covariance[j][k]
        return -0.5 * total
