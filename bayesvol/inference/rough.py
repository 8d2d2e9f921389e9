"""Sample a posterior that equal returns have made rough, in bounded time.

At a cusp the curvature in mu is all but infinite, so the sampler's coordinates are wrong by many orders of magnitude,
and the slope beside it throws trajectories off whatever the step size. Such a posterior first gets the usual run on a
budget, which often suffices, and then one with a `Remedy`. Nothing cures a spike: its remedy only bounds the cost.
"""

from dataclasses import dataclass

import numpy as np

from bayesvol.inference.density import Density
from bayesvol.inference.search import Peak
from bayesvol.inference.ties import Ties

#: Gradients for each draw of the usual run. A smooth posterior takes about 7.
BUDGET = 40
_MU_WIDTH = 0.3  # a first guess of mu's spread at a cusp, in standard errors of the mean


@dataclass(frozen=True)
class Remedy:
    """How to sample where the usual run has failed.

    Attributes
    ----------
    cures : bool
        Whether it can converge, and so is worth a run even if the usual one kept its budget.
    depth, thin : int
        The deepest tree, and one in how many draws to keep.
    note : str
        For the fit's notes.
    target_accept : float
        Crossing a cusp costs energy at any step size, so a high target would shrink the step without end.
    steepest : float
        The bound on the gradient, in coordinates of unit spread.
    """

    cures: bool
    depth: int
    thin: int
    note: str
    target_accept: float = 0.6
    steepest: float = 5.0


_CUSP = Remedy(
    cures=True,
    depth=5,
    thin=2,
    note="Equal returns put a cusp in the posterior of mu, where the usual run failed. These draws, of the same"
    " posterior, come from a second run with a bounded gradient and target_accept=0.6.",
)
_SPIKE = Remedy(cures=False, depth=4, thin=1, note="The sampler made no headway, and its trajectories were cut short.")


def find_remedy(density: Density, peak: Peak) -> Remedy | None:
    """Choose by what lies at the mode; None for a smooth posterior. Call it before `normalise`."""
    if (ties := Ties.of(density.target)) is None:
        return None
    mode = density.values(peak.x)
    if peak.trapped or ties.is_spike(mode):
        return _SPIKE
    return _CUSP if ties.has_cusp(mode) else None


def blunted(density: Density, curvature: np.ndarray) -> np.ndarray:
    """Replace the curvature in mu by one that describes the posterior's width and not its tip."""
    space = density.target.space
    is_mu = np.array([slot.parameter.name == "mu" for slot in space.slots])
    # A prior with bounds gives mu another coordinate, of which nothing is known.
    unbounded = np.array([slot.lower is None and slot.upper is None for slot in space.slots])
    precision = np.where(unbounded, np.count_nonzero(density.target.likelihood.weights) / _MU_WIDTH**2, 1.0)
    return np.where(is_mu | is_mu[:, None], np.diag(precision), curvature)
