"""Costly smooth functions at many points, through a table of a few."""

from collections.abc import Callable

import numpy as np
from scipy import special

from bayesvol.distributions.base import Shock
from bayesvol.priors.parameters import Params

_NODES = 160
_LAST_SCORE = 8.2  # the last whose probability differs from 1


def cubic(table: np.ndarray, at: np.ndarray) -> np.ndarray:
    """Interpolate each row of `table` at that row's positions, by the cubic through the four nearest nodes."""
    before, left, right, after = table[:, :-3], table[:, 1:-2], table[:, 2:-1], table[:, 3:]
    third = (after - before) / 6 + (left - right) / 2
    second = (before + right) / 2 - left
    first = right - left - second - third
    cell = np.clip(at.astype(np.intp), 1, table.shape[1] - 3)
    offset = at - cell
    cell += np.arange(len(table))[:, None] * left.shape[1] - 1
    values = third.take(cell)
    for coefficient in (second, first, left):
        values *= offset
        values += coefficient.take(cell)
    return values


def through_table(function: Callable[[np.ndarray], np.ndarray], x: np.ndarray) -> np.ndarray:
    """Evaluate a function of (rows, points), which may differ by row. A few points get their exact values."""
    low, high = x.min(), x.max()
    if x.shape[1] <= 2 * _NODES or not high > low:
        return function(x)
    table = function(np.tile(np.linspace(low, high, _NODES), (len(x), 1)))
    return cubic(table, (x - low) * ((_NODES - 1) / (high - low)))


def quantiles(shock: Shock, p: Params, levels: np.ndarray) -> np.ndarray:
    """`shock.quantile` for levels (draws, points), to about five digits. Each parameter is (draws, 1)."""
    scores = np.clip(special.ndtri(levels), -_LAST_SCORE, _LAST_SCORE)
    # On these two scales the quantile function is nearly a line, however heavy the tails are.
    return np.sinh(through_table(lambda z: np.arcsinh(shock.quantile(p, special.ndtr(z))), scores))
