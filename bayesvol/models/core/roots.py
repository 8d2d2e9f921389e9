"""Quantiles of distributions that have only a distribution function, such as mixtures."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

Tail = Callable[[np.ndarray], np.ndarray]
_SECANT_STEPS, _MOST_STEPS = 15, 100
_ARRIVED = 1e-11  # on the normal scale


class Bracket(NamedTuple):
    """Values between which a quantile lies, and a first guess of it."""

    low: np.ndarray
    guess: np.ndarray
    high: np.ndarray


def solve_quantile(cdf: Tail, sf: Tail, level: np.ndarray | float, bracket: Bracket) -> np.ndarray:
    """Invert a continuous distribution function, element by element, by secant steps inside a bracket.

    The steps are on the normal scale of the nearer tail, where the function is nearly a line.
    """
    low, x, high = np.broadcast_arrays(*bracket)
    goal = np.broadcast_to(special.ndtri(level), x.shape)
    upper = goal > 0

    def excess_at(values: np.ndarray) -> np.ndarray:
        below = 0.0 if upper.all() else special.ndtri(cdf(values))
        above = -special.ndtri(sf(values)) if upper.any() else 0.0
        return np.where(upper, above, below) - goal

    size = np.maximum(abs(low), abs(high))
    done = ~(high > low)
    slope, before = None, None
    for attempt in range(_MOST_STEPS):
        with np.errstate(all="ignore"):
            excess = excess_at(x)
            low = np.where(excess < 0, x, low)
            high = np.where(excess < 0, high, x)
            done = done | (abs(excess) < _ARRIVED) | (high - low <= 1e-15 * size) | np.isnan(excess)
            if done.all():
                break
            slope = None if before is None else (excess - before[1]) / (x - before[0])
            step = x + 0.01 * np.where(excess < 0, high - x, low - x) if slope is None else x - excess / slope
        inside = (step > low) & (step < high) & (attempt < _SECANT_STEPS)
        before = x, excess
        x = np.where(done, x, np.where(inside, step, (low + high) / 2))
    return np.where(np.isnan(excess), np.nan, x)
