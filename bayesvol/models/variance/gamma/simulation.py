"""Exact simulation: x is a sum over lags of gamma variables with Poisson shapes."""

from typing import Any

import numpy as np

from bayesvol.graph.native.jit import kernel
from bayesvol.models.variance.gamma.process import Array, Process, memory, unroll

# Lags that together hold under this share of the variance are drawn as one, with the right mean and variance.
_FAR_SHARE = 1e-6


@kernel
def noncentral_gamma(rng: Any, shape: float, intensity: float) -> float:
    """Draw Gamma(shape + Poisson(intensity), 1)."""
    if intensity > 1e15:  # past the range of the Poisson sampler, and as good as normal
        return shape + rng.standard_gamma(intensity / 2) * 2
    return rng.standard_gamma(shape + rng.poisson(intensity))


@kernel
def far_lags(rng: Any, nu: float, scale: float, sizes: Any, drives: Any) -> float:
    """Draw many lags as one, from their sums of size·shrinkⁿ and of size·shrinkⁿ·drive for n = 1, 2.

    It is exact where all have the same shrink. Where rounding has left no variance, the mean is returned.
    """
    steady, driven = max(nu * scale * sizes[0], 0.0), max(drives[0], 0.0)
    if steady > 0 and sizes[1] > 0:
        unit = scale * sizes[1] / sizes[0]
        steady = unit * noncentral_gamma(rng, steady / unit, 0.0)
    if driven > 0 and drives[1] > 0:
        unit = scale * drives[1] / drives[0]
        driven = unit * noncentral_gamma(rng, 0.0, driven / unit)
    return steady + driven


@kernel
def _advance(
    rng: Any, p: Any, decays: Any, taps: Any, lag: Any, size: Any, shrink: Any, x: Any, known: int, out: Any
) -> None:
    nu, scale, phi, xi = p[0], p[1], p[2], p[3]
    drive, sums, sizes, rest = np.empty(len(x)), np.empty((2, len(x))), np.empty(2), np.empty(2)
    gaps = np.empty(2)
    for n in range(2):
        gaps[n] = 1.0
        for i in range(decays.shape[1]):
            gaps[n] -= decays[n, i]
        sizes[n] = 1 / gaps[n]
        for k in range(len(lag)):
            sizes[n] -= size[k] * shrink[k] * (shrink[k] if n else 1.0)
    for path in range(len(out)):
        for t in range(known if path else 0, len(x) - 1):
            drive[t] = xi
            for j in range(len(taps)):
                drive[t] += phi * taps[j] * x[max(t - j, 0)]
            for n in range(2):
                rest[n] = drive[t] if t else drive[0] / gaps[n]
                for i in range(decays.shape[1] if t else 0):
                    rest[n] += decays[n, i] * sums[n, max(t - 1 - i, 0)]
                sums[n, t] = rest[n]
            if t >= known:
                value = 0.0
                for k in range(len(lag)):
                    part = size[k] * drive[max(t - lag[k], 0)]
                    value += scale * shrink[k] * noncentral_gamma(rng, nu * size[k], part / scale)
                    rest[0], rest[1] = rest[0] - part * shrink[k], rest[1] - part * shrink[k] * shrink[k]
                x[t + 1] = out[path, t - known] = value + far_lags(rng, nu, scale, sizes, rest)


def near_lags(beta: Array, theta: Array, atom: bool) -> tuple[Any, Array, Array]:
    """Return the lags of one draw that are drawn one by one. With an `atom` at zero, all that may jump."""
    if np.all((theta == 1) | (beta == 0)):
        return np.empty(0, np.int64), np.empty(0), np.empty(0)
    return unroll(beta, theta, 0 if atom and beta.sum() < 1 else 2, _FAR_SHARE)


@kernel
def _advance_rows(
    rng: Any, p: Any, decays: Any, taps: Any, lag: Any, size: Any, shrink: Any, x: Any, spans: Any, out: Any
) -> None:
    """Continue each span of x. x[0] is the value before any span."""
    for i in range(len(spans)):
        known = spans[i, 1] - spans[i, 0]
        window = np.empty(1 + known + out.shape[2])
        for t in range(known + 1):
            window[t] = x[spans[i, 0] + t if t else 0]
        _advance(rng, p, decays, taps, lag, size, shrink, window, known, out[i])


def simulate_rows(process: Process, x: Array, start: Any, rows: Any, horizon: int, paths: int, rng: Any) -> Array:
    """Continue x[:row] for each draw of a process with the gamma pair; (draws, rows, paths, horizon)."""
    pairs, taps = np.column_stack(list(vars(process.pair).values())), process.taps
    decays = np.stack([process.decay(1), process.decay(2)], 1)
    series, out = np.append(0.0, x), np.empty((len(process), len(rows), paths, horizon))
    for i, (first, keep) in enumerate(zip(np.broadcast_to(start, len(process)), memory(process), strict=True)):
        series[0] = first
        lags = near_lags(process.beta[i], process.theta[i], pairs[i, 0] == 0)
        spans = np.column_stack(
            [np.maximum(np.subtract(rows, max(keep, lags[0].max(initial=0) + taps.shape[1])), 0), rows]
        )
        _advance_rows(rng, pairs[i], decays[i], taps[i], *lags, series, spans, out[i])
    return out
