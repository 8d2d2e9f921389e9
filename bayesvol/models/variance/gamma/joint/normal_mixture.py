"""The law of a return that is normal given a variance with a known law."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from bayesvol.errors import AccuracyWarning, warn
from bayesvol.models.core.conditional import Conditional
from bayesvol.models.variance.gamma.laws import GammaConditional
from bayesvol.models.variance.gamma.process import Array

_FIRST_NODES, _MOST_NODES, _LEFT_END, _MISS = 40, 1280, -3.5, 1e-5


def _discretise(law: GammaConditional, index: Any, count: int) -> tuple[Array, Array]:
    """Return nodes and masses (laws, count): the midpoint rule in t, where log x = t − e^−t up to a line.

    The mass below the nodes, which includes any atom, is given to the first one.
    """
    from bayesvol.graph.inversion.contour import CDF, LOG_DENSITY

    mean, variance = law.mean().ravel()[index, None], law.variance().ravel()[index, None]
    width = np.sqrt(np.log1p(variance / mean**2))
    top = mean + 9 * np.sqrt(variance) + 40 / law.process.pair.bound[index // len(law.rows), None]
    step = (np.log(top / mean) / width - _LEFT_END) / count
    t = _LEFT_END + step * (np.arange(count) + 0.5)
    x = mean * np.exp(width * (t - np.exp(-t)))
    density = np.exp(law.invert(np.repeat(index, count), x.ravel(), tails=False)[:, LOG_DENSITY])
    masses = density.reshape(x.shape) * x * width * (1 + np.exp(-t)) * step
    masses[:, 0] += law.invert(index, mean[:, 0] * np.exp(width[:, 0] * (_LEFT_END - np.exp(-_LEFT_END))))[:, CDF]
    return x, masses


@dataclass(frozen=True, eq=False)
class NormalMixture(Conditional):
    """r = location + slope v + √v z, where v = factor x and x has the law `of`. `slope` is (draws, 1)."""

    of: GammaConditional
    factor: float
    location: float
    slope: Array

    @cached_property
    def _parts(self) -> list[tuple[Any, Array, Array, Array]]:
        """Groups of laws, each with its flat positions and its normal components' means, spreads and masses."""
        index, count, parts = np.arange(np.prod(self.of.shape)), _FIRST_NODES, []
        while index.size:
            x, masses = _discretise(self.of, index, count)
            total = masses.sum(1)
            miss = np.hypot(total - 1, (x * masses).sum(1) / self.of.mean().ravel()[index] - 1)
            done = miss < max(_MISS, 3 * self.of.tolerance)
            if count == _MOST_NODES and not done.all():
                warn(f"The law of the return is accurate only to {miss.max():.1g}.", AccuracyWarning)
                done[:] = True
            v, slope = self.factor * x[done], self.slope[index[done] // len(self.of.rows)]
            parts.append((index[done], self.location + slope * v, np.sqrt(v), masses[done] / total[done, None]))
            index, count = index[~done], 2 * count
        return parts

    def _average(self, r: Any, function: Any) -> Array:
        """Average function(z, mean, spread) over the components, where z is r standardised by each."""
        values, result = np.broadcast_to(r, self.of.shape).ravel(), np.empty(self.of.shape)
        for index, mean, spread, masses in self._parts:
            result.flat[index] = (masses * function((values[index, None] - mean) / spread, mean, spread)).sum(1)
        return result

    def centre(self) -> float:
        return self.location

    def mean(self) -> Array:
        return self.location + self.slope * self.factor * self.of.mean()

    def variance(self) -> Array:
        return self.factor * self.of.mean() + (self.slope * self.factor) ** 2 * self.of.variance()

    def cdf(self, x: Any) -> Array:
        return self._average(x, lambda z, mean, spread: special.ndtr(z))

    def sf(self, x: Any) -> Array:
        return self._average(x, lambda z, mean, spread: special.ndtr(-z))

    def partial_mean(self, x: Any) -> Array:
        return self._average(x, lambda z, mean, spread: mean * special.ndtr(z) - spread * normal_density(z))

    def quantile(self, level: Any) -> Array:
        """Newton's method on the normal scale of the nearer tail, inside Chebyshev's bracket."""
        level, spread = np.broadcast_to(level, self.of.shape), np.sqrt(self.variance())
        sign, goal = np.where(level > 0.5, -1.0, 1.0), special.ndtri(level)
        low, high = self.mean() - spread / np.sqrt(level), self.mean() + spread / np.sqrt(1 - level)
        r = self.mean() + spread * goal
        for _ in range(100):
            tail = np.where(sign > 0, *(f(r) if (sign == s).any() else 0 for f, s in ((self.cdf, 1), (self.sf, -1))))
            z = sign * special.ndtri(tail)
            low, high = np.where(z < goal, r, low), np.where(z < goal, high, r)
            settled = (abs(z - goal) < 1e-11) | (high - low < 1e-13 * spread)
            if settled.all():
                break
            with np.errstate(all="ignore"):
                density = self._average(r, lambda z, mean, spread: normal_density(z) / spread)
                moved = r + (goal - z) * normal_density(z) / density
            r = np.where(settled, r, np.where((moved > low) & (moved < high), moved, (low + high) / 2))
        return r

    def moments(self, horizon: int, paths: int, rng: np.random.Generator) -> tuple[Array, Array]:
        mean, square = self.of.moments(horizon, paths, rng)
        drift = self.slope[..., None] * self.factor
        return self.location + drift * mean, self.factor * mean + drift**2 * square

    def given(self, x: Array, rng: np.random.Generator) -> Array:
        """Draw returns given values of x, as (draws, rows, paths, horizon)."""
        v = self.factor * x
        return self.location + self.slope[..., None, None] * v + np.sqrt(v) * rng.standard_normal(v.shape)

    def simulate(self, horizon: int, paths: int, rng: np.random.Generator) -> Array:
        return self.given(self.of.simulate(horizon, paths, rng), rng)


def normal_density(z: Array) -> Array:
    """The standard normal density."""
    return np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
