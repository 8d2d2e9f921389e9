"""Two corrections to the posterior of the dependence, without which its credible intervals do not cover.

Both work on the sampler's real line, so that the corrected draws keep to the constraints.
"""

import numpy as np
from scipy import linalg

from bayesvol.inference.density import Density
from bayesvol.inference.search import find_peak
from bayesvol.models.core.target import Target
from bayesvol.models.portfolio.copula import Copula
from bayesvol.models.portfolio.correlation import shrinkage, unconditional_matrix
from bayesvol.models.portfolio.paths import simulate_scores
from bayesvol.priors.space import Room

_STEP = 1e-4
_PANELS = 8


def on_real_line(target: Target, draws: np.ndarray) -> np.ndarray:
    """Turn draws (..., labels) into the sampler's coordinates (..., free parameters)."""
    lines = []

    def choose(rank: int, room: Room) -> np.ndarray:
        lines.append(room.stretch(draws[..., room.slot.position]))
        return draws[..., room.slot.position]

    target.space.walk(target.scales, choose)
    return np.stack(lines, axis=-1)


def sandwich(copula: Copula, scores: np.ndarray, unconditional: np.ndarray) -> tuple[float, np.ndarray]:
    """A power for the composite likelihood and a linear map of its draws, which give them the spread H⁻¹ J H⁻¹.

    The pairs share series and dates, so their product counts some evidence twice. J is the variance of the score. Each
    pair's likelihood is a true one, so H is the sum of their own scores' variances, which unlike a Hessian is never
    indefinite. The power sets the balance with the prior, and the map mends each direction.
    """
    density = Density(copula.target(scores, unconditional, pairwise=True), "sampler")
    mode = find_peak(density).x
    steps = _STEP * np.eye(len(mode))
    points = density.values(np.concatenate([mode + steps, mode - steps]))
    total = np.zeros((len(mode), len(scores)))
    information = np.zeros((len(mode), len(mode)))
    for first in range(scores.shape[1] - 1):
        pair = slice(first, first + 2)
        terms = copula.likelihood(scores[:, pair], unconditional[pair, pair], True, 1.0).terms(points)
        slopes = np.subtract(*np.split(terms, 2)) / (2 * _STEP)
        total += slopes
        information += slopes @ slopes.T
    # A direction of which the data say nothing is left as the prior has it.
    floor = 1e-6 * np.eye(len(mode))
    ratios, axes = linalg.eigh(total @ total.T + floor, information + floor)
    weight = 1 / ratios.mean()
    return float(weight), axes * np.sqrt(weight * ratios) @ np.linalg.inv(axes)


def score_bias(
    copula: Copula, at: np.ndarray, unconditional: np.ndarray, n_dates: int, pairwise: bool, rng: np.random.Generator
) -> np.ndarray:
    """The mean that the log-likelihood's gradient gets from S being estimated, at a point of the real line.

    S absorbs the slowest swings of the correlations, so their memory looks too short. That bias does not fall with the
    number of series, while the posterior's width does. It is measured on simulated panels, as the gradient under their
    own S less that under the true one.
    """

    def density(scores: np.ndarray, matrix: np.ndarray) -> Density:
        return Density(copula.target(scores, matrix, pairwise), "sampler")

    draw = copula.draw(density(np.zeros((1, len(unconditional))), unconditional).values(at))
    total = np.zeros(len(at))
    for scores in simulate_scores(draw, unconditional, unconditional, n_dates, _PANELS, rng):
        own = unconditional_matrix(scores, shrinkage(scores) if pairwise else 0.0)
        total += density(scores, own)(at)[1] - density(scores, unconditional)(at)[1]
    return total / _PANELS
