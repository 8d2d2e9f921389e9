"""Black's formula and its inverse, in the one form that every price here goes through.

The *time value* is the undiscounted price of the out-of-the-money option, divided by sqrt(forward * strike).
It depends only on the *distance* |log(strike / forward)| and the *spread*, volatility * sqrt(years).
Its logarithm is used throughout, so that nothing underflows far from the money.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from bayesvol.graph.native.jit import helper, kernel
from bayesvol.options.terms import Array

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_ROOT_HALF = math.sqrt(0.5)


@helper
def log_vega(distance: float, spread: float) -> float:
    """Return the log of the time value's derivative in the spread."""
    return -0.5 * (distance / spread) ** 2 - spread**2 / 8 - _LOG_ROOT_TWO_PI


@helper
def _mills_ratio(x: float) -> float:
    """Return the normal tail over the normal density, by its series for x of 20 or more."""
    total = term = 1.0
    for n in range(1, 12):
        term *= -(2 * n - 1) / x**2
        total += term
    return total / x


@helper
def log_time_value(distance: float, spread: float) -> float:
    """Return the log of the time value."""
    if spread == 0:
        return -math.inf
    near, far = distance / spread - spread / 2, distance / spread + spread / 2
    if near > 20:
        return log_vega(distance, spread) + math.log(_mills_ratio(near) - _mills_ratio(far))
    tails = math.erfc(near * _ROOT_HALF) - math.exp(distance) * math.erfc(far * _ROOT_HALF)
    return math.log(tails / 2) - distance / 2


@helper
def log_slope(distance: float, spread: float) -> float:
    """Return the derivative of the log time value in the distance."""
    far = distance / spread + spread / 2
    if far > 20:
        log_tail = log_vega(distance, spread) + math.log(_mills_ratio(far))
    else:
        log_tail = distance / 2 + math.log(math.erfc(far * _ROOT_HALF) / 2)
    return -0.5 - math.exp(log_tail - log_time_value(distance, spread))


@helper
def implied_spread(distance: float, log_value: float, guess: float) -> float:
    """Invert `log_time_value` from a guess (0 for none). Above the upper bound the answer is infinite."""
    if math.isnan(log_value):
        return math.nan
    if log_value == -math.inf:
        return 0.0
    if log_value >= -distance / 2:
        return math.inf
    # The log time value is concave in the spread, so Newton's method converges from any lower bound.
    least = max(distance / math.sqrt(-2 * log_value), math.exp(log_value + _LOG_ROOT_TWO_PI))
    spread = max(guess, least)
    for _ in range(200):
        reached = log_time_value(distance, spread)
        slope = math.exp(log_vega(distance, spread) - reached)
        step = (log_value - reached) / slope
        halley = 1 + step * (distance**2 / spread**3 - spread / 4 - slope) / 2
        if 0.5 < halley < 2:
            step /= halley
        spread = max(spread + step, least)
        if abs(step) < 1e-6 * spread:  # convergence is cubic
            break
    return spread


@kernel
def _for_each(distance: Array, given: Array, inverse: bool) -> Array:
    out = np.empty_like(given)
    for i in range(given.size):
        out[i] = implied_spread(distance[i], given[i], 0.0) if inverse else log_time_value(distance[i], given[i])
    return out


def _broadcast(distance: ArrayLike, given: ArrayLike, inverse: bool) -> Array:
    first, second = (np.array(a, dtype=float) for a in np.broadcast_arrays(distance, given))
    return _for_each(first.ravel(), second.ravel(), inverse).reshape(first.shape)


def log_time_values(distance: ArrayLike, spread: ArrayLike) -> Array:
    """Apply `log_time_value` to arrays."""
    return _broadcast(distance, spread, False)


def implied_spreads(distance: ArrayLike, log_value: ArrayLike) -> Array:
    """Apply `implied_spread` to arrays."""
    return _broadcast(distance, log_value, True)
