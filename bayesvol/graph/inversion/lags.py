"""The infinite past of ψ_t(u) = w(u) + a(u) y_t + Σ_i beta_i ψ_{t−i}(theta_i u), in a few columns.

Near lags are written out one by one. Beyond them the argument is small, and a(τu)/τ is as good as a
polynomial in τ. So all the far lags act as 16 stand-ins at fixed Chebyshev points τ, for any pair (w, a). The
stand-ins' inputs follow a linear recursion of their own, because scaling τ by theta maps polynomials to
polynomials.
"""

import math
from typing import Any

import numpy as np

from bayesvol.graph.inversion.lanes import fill, load_real, store_real, total
from bayesvol.graph.native.jit import helper, kernel
from bayesvol.graph.native.lanes import WIDTH, matrix

# The points include 1, where each new input enters, and leave out 0.
POINTS = (1 + np.cos(2 * np.pi * np.arange(WIDTH) / (2 * WIDTH - 1))) / 2
_LAGRANGE = np.ascontiguousarray(np.linalg.inv(np.polynomial.chebyshev.chebvander(2 * POINTS - 1, WIDTH - 1)))

# A column adds size * (steady * w(shrink * u) + a(shrink * u) * feature) to ψ. POWERS counts each beta in
# size.
SIZE, SHRINK, FEATURE, STEADY, BRANCH, POWERS = range(6)
MAX_DEPTH, MAX_COLUMNS = 20_000, 1 << 16
# With theta = 1 every lag sits on the first point, so any depth gives the value. Only its slope in theta gains.
_LEVEL_DEPTH = 1000


@helper
def _times(rows: Any, first: int, vectors: Any, at: int) -> Any:
    """Return Σ_k rows[first + k] * vectors[at, k]."""
    even = odd = fill(0.0, 0.0)
    for k in range(0, WIDTH, 2):
        even += load_real(rows, first + k) * vectors[at, k]
        odd += load_real(rows, first + k + 1) * vectors[at, k + 1]
    return even + odd


@helper
def _sustain(moves: Any, first: int, q: int, work: Any) -> None:
    """Replace work[0] by the level that it sustains as a constant drive, summing powers by squaring."""
    for k in range(WIDTH):
        row = fill(0.0, 0.0)
        for i in range(q):
            row += load_real(moves, first + i * WIDTH + k)
        store_real(work, WIDTH + k, row)
    for turn in range(60):
        old, new, size = WIDTH * (1 + turn % 2), WIDTH * (2 - turn % 2), 0.0
        store_real(work, 0, load_real(work, 0) + _times(work, old, work, np.int64(0)))
        for k in range(WIDTH):
            row = _times(work, old, work, old + k)
            store_real(work, new + k, row)
            size += total(row * row)
        if not size > 1e-36:
            break


@kernel
def far_states(beta: Any, theta: Any, y: Any) -> Any:
    """Return the stand-ins' inputs by date, their response to a constant 1, and the recursion's matrices.

    The matrices are stacked: the move of each lag, its transpose, and the transpose's derivative in theta.
    """
    q = len(beta)
    moves, work, states = matrix(3 * q * WIDTH, WIDTH), matrix(3 * WIDTH, WIDTH), matrix(len(y), WIDTH)
    for i in range(q):
        for point in range(WIDTH):
            z = 2 * theta[i] * POINTS[point] - 1
            value = slope = fill(0.0, 0.0)
            before, now, slope_before, slope_now = z, 1.0, 1.0, 0.0
            for n in range(WIDTH):
                value += load_real(_LAGRANGE, n) * now
                slope += load_real(_LAGRANGE, n) * slope_now
                slope_before, slope_now = slope_now, 2 * (now + z * slope_now) - slope_before
                before, now = now, 2 * z * now - before
            store_real(moves, i * WIDTH + point, value * (beta[i] * theta[i]))
            store_real(work, 0, (value + slope * (z + 1)) * beta[i])
            for k in range(WIDTH):
                moves[(q + i) * WIDTH + k, point] = moves[i * WIDTH + point, k]
                moves[(2 * q + i) * WIDTH + k, point] = work[0, k]
    store_real(work, 0, fill(0.0, 0.0))
    work[0, 0] = 1.0
    entry = load_real(work, 0)
    _sustain(moves, np.int64(0), q, work)
    store_real(states, 0, load_real(work, 0) * y[0])
    for t in range(1, len(y)):
        state = entry * y[t]
        for i in range(q):
            state += _times(moves, i * WIDTH, states, max(t - 1 - i, 0))
        store_real(states, t, state)
    return states, work, moves


@kernel
def far_states_adjoint(
    beta: Any, y: Any, states: Any, steady: Any, moves: Any, states_bar: Any, lags_bar: Any, y_bar: Any
) -> None:
    """Carry the gradient back from the states to (beta, theta) and y. That of `steady` is in the last row."""
    q, work = len(beta), matrix(3 * WIDTH, WIDTH)
    for t in range(len(y) - 1, -1, -1):
        if t == 0:
            y_bar[0] += total(load_real(states_bar, 0) * load_real(steady, 0))
            store_real(work, 0, load_real(states_bar, 0) * y[0] + load_real(states_bar, len(y)))
            _sustain(moves, q * WIDTH, q, work)
            store_real(states_bar, 0, load_real(work, 0))
        else:
            y_bar[t] += states_bar[t, 0]
        for i in range(q):
            earlier = max(t - 1 - i, 0)
            source = load_real(states, earlier) if t else load_real(steady, 0)
            back = _times(moves, (q + i) * WIDTH, states_bar, t)
            lags_bar[i] += total(back * source) / beta[i]
            lags_bar[q + i] += total(_times(moves, (2 * q + i) * WIDTH, states_bar, t) * source)
            if t:
                store_real(states_bar, earlier, load_real(states_bar, earlier) + back)


@helper
def depth_for(real: float, imaginary: float, beta: Any, theta: Any, room: float, depth: int) -> int:
    """Return how many lags to write out, from `depth` up, for the argument z = u/bound.

    The stand-ins' error relative to the conditional mean must be below `room`. Interpolation converges at a
    rate set by the ellipse, with foci 0 and 1, through the singularity at τ = 1/z.
    """
    shrink, decay, limit = -math.inf, 0.0, _LEVEL_DEPTH
    for i in range(len(beta)):
        shrink, decay = max(shrink, math.log(theta[i]) / (i + 1)), decay + beta[i] * theta[i]
        limit = MAX_DEPTH if theta[i] < 1 else limit
    size, decay = math.sqrt(real * real + imaginary * imaginary), math.log(decay) / len(beta)
    while depth < limit:
        tau = math.exp(shrink * depth)
        gap = math.sqrt((1 - tau * real) ** 2 + (tau * imaginary) ** 2)
        axis = max((1 + gap) / (tau * size), 1.0)
        rate = math.log(axis + math.sqrt(axis * axis - 1))
        if size * math.exp(decay * depth - WIDTH * rate) < room * min(gap, math.sqrt(gap)):
            break
        depth += 1 + depth // 16
    return depth


@helper
def write_columns(columns: Any, depth: int, beta: Any, theta: Any, steady: Any) -> int:
    """Unroll the recursion `depth` lags deep. Return the number of columns, or 0 if they do not fit.

    Features 0 to depth − 1 are lags of y, and are followed by the stand-ins' inputs at lags depth, depth + 1,
    ... Paths that take the same lags in another order share one column, reached by taking them in rising
    order.
    """
    q = len(beta)
    for field in range(POWERS + q):
        columns[0, field] = 1.0 if field in (SIZE, SHRINK, STEADY) else 0.0
    count, parent = 1, 0
    while parent < count:
        steps = 1.0
        for i in range(q):
            steps += columns[parent, POWERS + i]
        for i in range(q if columns[parent, FEATURE] < depth else 0):
            lag = columns[parent, FEATURE] + i + 1
            if count + WIDTH > len(columns):
                return 0
            for k in range(WIDTH if lag >= depth else int(i >= columns[parent, BRANCH])):
                for j in range(q):
                    columns[count, POWERS + j] = columns[parent, POWERS + j] + (1.0 if i == j else 0.0)
                size, shrink = columns[parent, SIZE] * beta[i], columns[parent, SHRINK] * theta[i]
                if lag >= depth:
                    size, shrink = size / POINTS[k], shrink * POINTS[k]
                    feature, level, branch = depth + (lag - depth) * WIDTH + k, steady[0, k], k
                else:
                    size *= steps / columns[count, POWERS + i]
                    feature, level, branch = lag, 1.0, i
                columns[count, SIZE], columns[count, SHRINK] = size, shrink
                columns[count, FEATURE], columns[count, STEADY], columns[count, BRANCH] = feature, level, branch
                count += 1
        parent += 1
    return count
