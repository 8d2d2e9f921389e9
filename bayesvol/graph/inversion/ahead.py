"""The cumulant function of x, or of its sum, several steps ahead: native, and flat in cost as memory grows.

Taking the expectation of the last date leaves a linear function of the earlier ones, so the dates are peeled
off from the last. Far lags go through the stand-ins of `lags`.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from bayesvol.graph.inversion import lags
from bayesvol.graph.inversion.lags import FEATURE, POWERS, SHRINK, SIZE, STEADY
from bayesvol.graph.inversion.lanes import fill, load, store
from bayesvol.graph.inversion.lanes import total as lane_sum
from bayesvol.graph.native.jit import kernel
from bayesvol.graph.native.lanes import WIDTH, matrix

_TOLERANCE = 1e-11


def forecaster(pair: Any) -> Callable[..., None]:
    """Make the kernel ahead(p, bound, lag_params, taps, x, horizon, total, values, rho, powers, idle) of a pair.

    `x` begins with its value before the first date, and y_t = Σ_j taps[j] x_{t−j}. `values` has rows
    of lanes, and each u in it is replaced by the cumulant function; by inf where a real u is too large.

    Unless `rho` is 0, the exponent also holds −power Σ ψ_t(rho) over the steps, where `powers` has a power for each
    u. With `idle` every future x is taken to be 0, which leaves the part of that sum that is known today.
    """

    @kernel
    def ahead(
        p: Any,
        bound: float,
        lag_params: Any,
        taps: Any,
        x: Any,
        horizon: int,
        total: bool,
        values: Any,
        rho: float,
        powers: Any,
        idle: bool,
    ) -> None:
        q, now, zero = len(lag_params) // 2, len(x) - 1, fill(0.0, 0.0)
        beta, theta = np.empty(q), lag_params[q:]
        for j in range(q):
            beta[j] = max(lag_params[j], 1e-60)
        y = np.empty(len(x))
        for t in range(len(x)):
            y[t] = 0.0
            for j in range(len(taps)):
                y[t] += taps[j] * x[max(t - j, 0)]
        states, steady, moves = lags.far_states(beta, theta, y)
        # Loadings on x, on y and on the stand-ins' inputs, by steps back from the last date.
        on_x, on_y = matrix(horizon, 2 * WIDTH), matrix(horizon, 2 * WIDTH)
        on_far, columns, count, written = matrix(horizon * WIDTH, 2 * WIDTH), matrix(256, POWERS + q), 0, 0
        lost = np.empty(WIDTH)
        at_rho = np.empty((len(columns), 2))  # w and a of each column
        least_depth = np.int64(1)
        if rho != 0:
            least_depth = lags.depth_for(rho / bound, 0.0, beta, theta, _TOLERANCE, least_depth)
        for block in range(len(values)):
            result = zero
            power = load(powers, block)
            for step in range(horizon):
                store(on_x, step, load(values, block) if total or step == 0 else zero)
                store(on_y, step, zero)
                for k in range(WIDTH):
                    store(on_far, step * WIDTH + k, zero)
                    lost[k] = 0.0
            for step in range(horizon):
                for i in range(q):
                    back = step + 1 + i
                    for k in range(WIDTH):
                        moved = zero
                        for j in range(WIDTH):
                            moved += load(on_far, step * WIDTH + j) * moves[i * WIDTH + k, j]
                        if back < horizon:
                            store(on_far, back * WIDTH + k, load(on_far, back * WIDTH + k) + moved)
                        else:
                            result += moved * states[max(now + horizon - back, 0), k]
                loading = load(on_y, step) + load(on_far, step * WIDTH)
                for j in range(len(taps)):
                    if step + j < horizon:
                        store(on_x, step + j, load(on_x, step + j) + loading * taps[j])
                    else:
                        result += loading * (taps[j] * x[max(now + horizon - step - j, 0)])

                # The loadings grow slowly, so the depth of the step before is seldom short.
                depth: Any = least_depth if step == 0 else written
                for k in range(0 if idle else WIDTH):
                    real, imaginary = on_x[step, k] / bound, on_x[step, WIDTH + k] / bound
                    if lost[k] or (imaginary == 0 and real >= 1):
                        lost[k], on_x[step, k] = math.inf, 0.0
                    elif (step < 4 or step % 4 == 0 or real > 0.5) and (real or imaginary):
                        room = _TOLERANCE * max(1.0, abs(real) + abs(imaginary)) ** 0.5
                        depth = lags.depth_for(real, imaginary, beta, theta, room, depth)
                while depth != written:
                    count, written = lags.write_columns(columns, depth, beta, theta, steady), depth
                    if count == 0 and len(columns) < lags.MAX_COLUMNS:
                        columns, written = matrix(4 * len(columns), POWERS + q), 0
                        at_rho = np.empty((len(columns), 2))
                    for c in range(count if rho != 0 else 0):
                        w, a = pair(fill(rho * columns[c, SHRINK], 0.0), p)
                        at_rho[c, 0] = lane_sum(w) / WIDTH
                        at_rho[c, 1] = lane_sum(a) / WIDTH
                if count == 0 or depth >= lags.MAX_DEPTH:
                    result = fill(math.nan, math.nan)
                for c in range(count):
                    w, a = (zero, zero) if idle else pair(load(on_x, step) * columns[c, SHRINK], p)
                    if rho != 0:
                        w -= power * at_rho[c, 0]
                        a -= power * at_rho[c, 1]
                    result += w * (columns[c, SIZE] * columns[c, STEADY])
                    a, feature = a * columns[c, SIZE], int(columns[c, FEATURE])
                    far, k = divmod(max(feature - depth, 0), WIDTH)
                    back = step + 1 + min(feature, depth) + far
                    if back >= horizon:
                        t = max(now + horizon - back, 0)
                        result += a * (y[t] if feature < depth else states[t, k])
                    elif feature < depth:
                        store(on_y, back, load(on_y, back) + a)
                    else:
                        store(on_far, back * WIDTH + k, load(on_far, back * WIDTH + k) + a)
            store(values, block, result)
            for k in range(WIDTH):
                values[block, k] += lost[k]

    return ahead
