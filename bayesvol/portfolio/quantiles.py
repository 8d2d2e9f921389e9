"""Many quantiles of one distribution that has no closed form for them, from a few values of its CDF."""

import numpy as np
from scipy import special

from bayesvol.models.core.conditional import Conditional

_HALF = np.array([0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0, 4.75, 5.75, 7.0])
_SCORES = np.concatenate([-_HALF[::-1], [0.0], _HALF])
_CUBIC = range(4)


def interpolated_quantiles(law: Conditional, levels: np.ndarray) -> np.ndarray:
    """Give the quantiles at levels (draws, nodes) as (draws, rows, nodes), to 1% of a standard deviation.

    Solving for each takes many steps. But the guesses that a solver begins from are exact quantiles at levels
    near the wanted ones, and between those the function is smooth.
    """
    mean = law.mean()[..., None]
    spread = np.sqrt(law.variance())[..., None]
    values, scores = (np.stack(x, axis=-1) for x in zip(*(_near(law, score) for score in _SCORES), strict=True))
    # On these two scales the quantile function is nearly a line, however heavy the tails are.
    arcs = np.arcsinh((values - mean) / spread)
    wanted = special.ndtri(levels)[:, None]
    first = np.zeros((*scores.shape[:2], wanted.shape[-1]), np.intp)
    for node in range(2, len(_SCORES) - 2):
        first += scores[..., [node]] < wanted
    x = [np.take_along_axis(scores, first + i, axis=-1) for i in _CUBIC]
    y = [np.take_along_axis(arcs, first + i, axis=-1) for i in _CUBIC]
    # Neville's scheme, for the cubic through the four nearest nodes.
    for order in _CUBIC[1:]:
        for i in range(len(_CUBIC) - order):
            y[i] = y[i] + (wanted - x[i]) * (y[i + 1] - y[i]) / (x[i + order] - x[i])
    return mean + spread * np.sinh(y[0])


def _near(law: Conditional, score: float) -> tuple[np.ndarray, np.ndarray]:
    """A value near the quantile of a normal score, and its own normal score. The outermost lie beyond theirs."""
    bracket = law.bracket(special.ndtr(score))
    value = bracket.low if score == _SCORES[0] else bracket.high if score == _SCORES[-1] else bracket.guess
    return value, -special.ndtri(law.sf(value)) if score > 0 else special.ndtri(law.cdf(value))
