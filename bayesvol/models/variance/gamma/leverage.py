"""What leverage needs of a variance process: ψ_t(rho), its one-step cumulant function at one real argument.

The log return holds rho x_{t+1} − ψ_t(rho), whose exponential has the conditional mean 1. Each lag enters ψ_t(rho)
through the pair at t rho, for some t in (0, 1]. A polynomial in t stands for the pair there, and each of its powers
follows a scalar recursion. It is exact at t = 1, and so for ARG. Otherwise its relative error is about
2 (scale rho / 4)^8, and at most 2e-6 over the parameter space.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from bayesvol.graph.native.jit import helper, kernel
from bayesvol.graph.ops import Value
from bayesvol.graph.recursion import Scalars
from bayesvol.models.variance.gamma.process import Array, Process
from bayesvol.models.variance.gamma.recursions import Linear

_DEGREE = 8
POINTS = (1 + np.cos(2 * np.pi * np.arange(_DEGREE) / (2 * _DEGREE - 1))) / 2
#: Takes a function that is 0 at t = 0, at the points, to its coefficients of t, t², and so on.
TO_POWERS = np.linalg.inv(POINTS[:, None] ** np.arange(1, _DEGREE + 1))


class CgfFilter(Protocol):
    """ψ_t at one argument as a recursion through the series, written with `ops`."""

    def begin(self, start: Value) -> list[Value]:
        """The state before the first observation."""

    def advance(self, state: Scalars, x: Value) -> list[Value]:
        """The state after the value x."""

    def value(self, state: Scalars) -> Value:
        """ψ_t in that state."""


@dataclass(frozen=True)
class LinearSum:
    """A `CgfFilter` that is the sum of linear recursions of one size."""

    parts: Sequence[Linear]

    def begin(self, start: Value) -> list[Value]:
        return [entry for part in self.parts for entry in part.begin(start)]

    def advance(self, state: Scalars, x: Value) -> list[Value]:
        size = self.parts[0].size
        return [entry for i, part in enumerate(self.parts) for entry in part.advance(state[i * size :][:size], x)]

    def value(self, state: Scalars) -> Value:
        return sum(state[:: self.parts[0].size])


def cgf_along(process: Process, rho: Array, x: Array, start: float, rows: NDArray, paths: Array) -> Array:
    """Return ψ(rho) before each value of `paths`, which continue x[:row]. Both are (draws, rows, paths, horizon)."""
    level = bool(np.all(process.theta == 1))
    points = POINTS[:1] if level else POINTS
    to_powers = np.eye(1) if level else TO_POWERS
    w, a = (np.ascontiguousarray((to_powers @ f).T) for f in process.pair.functions(points[:, None] * rho))
    decays = np.stack([process.decay(n + 1) for n in range(len(points))], axis=1)
    past, taps = np.append(start, x), process.taps
    out = np.empty(paths.shape)
    for i in range(len(process)):
        _follow(w[i], a[i], decays[i], taps[i], past, rows, np.ascontiguousarray(paths[i]), out[i])
    return out


@helper
def _advance(w: Array, a: Array, decays: Array, taps: Array, series: Array, sums: Array, t: int) -> float:
    y = 0.0
    for j in range(len(taps)):
        y += taps[j] * series[max(t - j, 0)]
    total = 0.0
    for n in range(len(w)):
        value = w[n] + a[n] * y
        gap = 1.0
        for i in range(decays.shape[1]):
            if t:
                value += decays[n, i] * sums[max(t - 1 - i, 0), n]
            else:
                gap -= decays[n, i]
        sums[t, n] = value / gap
        total += sums[t, n]
    return total


@kernel
def _follow(
    w: Array, a: Array, decays: Array, taps: Array, past: Array, rows: NDArray, paths: Array, out: Array
) -> None:
    series = np.empty(len(past) + paths.shape[2])
    sums = np.empty((len(series), len(w)))
    known = 0
    for i in range(len(rows)):
        for t in range(known, rows[i] + 1):
            series[t] = past[t]
            _advance(w, a, decays, taps, series, sums, t)
        known = rows[i] + 1
        for path in range(paths.shape[1]):
            for step in range(paths.shape[2]):
                out[i, path, step] = _advance(w, a, decays, taps, series, sums, rows[i] + step)
                series[rows[i] + step + 1] = paths[i, path, step]
