"""GARG's exact log-likelihood and its gradient, as native code. One compiled function serves every order."""

import math
from typing import Any

import numba
import numpy as np

from bayesvol.graph.inversion.contour import GRADIENT, INPUT_GRADIENT, LOG_DENSITY, VALUE
from bayesvol.graph.native.jit import helper, is_null, native
from bayesvol.models.variance.gamma.kernels import invert

_POINTER, _COUNT, _REAL = numba.types.CPointer(numba.float64), numba.int64, numba.float64


@helper
def _atoms(pair: Any, beta: Any, y: Any, x: Any, weights: Any, terms: Any, work: Any, bar: Any) -> None:
    """Write log P(x = 0) = −(xi + phi y)/scale + Σ beta·(its lags) at the zeros, and add its gradient."""
    scale, phi, xi, q, gap = pair[1], pair[2], pair[3], len(beta), 1.0
    for i in range(q):
        gap -= beta[i]
    for t in range(len(x)):
        value = -(xi + phi * y[t]) / scale
        for i in range(q if t else 0):
            value += beta[i] * work[0, max(t - 1 - i, 0)]
        work[0, t], work[1, t] = value if t else value / gap, weights[t] if x[t] == 0 else 0.0
        if x[t] == 0:
            terms[t] = work[0, t] if gap > 0 else -math.inf
    for t in range(len(x) - 1, -1, -1):
        pull = work[1, t] if t else work[1, 0] / gap
        for i in range(q):
            earlier = max(t - 1 - i, 0)
            bar[4 + i] += pull * work[0, earlier]
            work[1, earlier] += pull * beta[i]
        bar[1] += pull * (xi + phi * y[t]) / (scale * scale)
        bar[2] -= pull * y[t] / scale
        bar[3] -= pull / scale
        bar[4 + 2 * q + t] -= pull * phi / scale


def _log_likelihood(
    theta: Any,
    data: Any,
    n: int,
    start: float,
    weights: Any,
    terms: Any,
    grad: Any,
    p: int,
    q: int,
    zeros: int,
    extended: int,
    tolerance: float,
) -> float:
    """`theta` holds nu (xi with `zeros`), scale, phi, weight, beta and theta, and then xi if `extended`."""
    x, pair, lag_params, decay = numba.carray(data, n), np.empty(4), np.empty(2 * q), 0.0
    pair[0], pair[1] = 0.0 if zeros else theta[0], theta[1]
    pair[2], pair[3] = theta[2], theta[0] if zeros else 0.0
    size = 2 + p + 2 * q + extended
    if extended:
        pair[3] = theta[size - 1]
    valid = theta[0] >= 0 and theta[1] > 0 and theta[2] >= 0 and pair[3] >= 0
    for i in range(q):
        lag_params[i], lag_params[q + i] = theta[2 + p + i], theta[2 + p + q + i]
        valid &= lag_params[i] >= 0 and 0 < lag_params[q + i] <= 1
        decay += lag_params[i] * lag_params[q + i]
    y, rows, values, shares, count = np.empty(n), np.empty(n, np.int64), np.empty(n), np.empty(n), 0
    for t in range(n):
        y[t], terms[t] = x[t - 1] if t else start, -math.inf
        for j in range(1, p):
            y[t] += theta[2 + j] * (x[t - 1 - j] if t > j else start)
        valid &= 0 <= y[t] < math.inf
        if 0 < x[t] < math.inf:
            rows[count], values[count], shares[count] = t, x[t], weights[t]
            count += 1

    bar, out = np.empty(4 + 2 * q + n), np.empty((count, 2))
    for i in range(len(bar)):
        bar[i] = 0.0
    if valid and decay < 1:
        task = np.int64(VALUE if is_null(grad) else INPUT_GRADIENT if p > 1 else GRADIENT)
        invert(pair, 1 / pair[1], lag_params, y, rows[:count], values[:count], shares, tolerance, task, out, bar)
        for i in range(count):
            # A date that cannot be evaluated rules the point out. `accuracy` tells the user of it.
            terms[rows[i]] = -math.inf if math.isnan(out[i, LOG_DENSITY]) else out[i, LOG_DENSITY]
        if zeros:
            _atoms(pair, lag_params[:q], y, x, weights, terms, np.empty((2, n)), bar)

    total = 0.0
    for t in range(n):
        total += weights[t] * terms[t] if weights[t] else 0.0
    if not is_null(grad):
        grad[0], grad[1], grad[2] = bar[3] if zeros else bar[0], bar[1], bar[2]
        for i in range(2 * q):
            grad[2 + p + i] = bar[4 + i]
        for j in range(1, p):
            grad[2 + j] = 0.0
            for t in range(n):
                grad[2 + j] += bar[4 + 2 * q + t] * (x[t - 1 - j] if t > j else start)
        if extended:
            grad[size - 1] = bar[3]
        for i in range(0 if math.isfinite(total) else size):
            grad[i] = 0.0
    return total


log_likelihood = native(
    _log_likelihood,
    _REAL(_POINTER, _POINTER, _COUNT, _REAL, _POINTER, _POINTER, _POINTER, _COUNT, _COUNT, _COUNT, _COUNT, _REAL),
)
