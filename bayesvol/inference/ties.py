"""What equal returns, such as the zeros of stale prices, do to a likelihood.

With mu at the common value their residuals are exactly 0. A model whose variance can fall to 0 along a run of them
then has a *spike*: a density without bound, and no maximum. A power of |e| under 1 gives a *cusp*: a finite peak with
an infinite slope.
"""

from dataclasses import dataclass

import numpy as np

from bayesvol.models.core.target import Target
from bayesvol.models.returns.filter import ReturnsRecursion

_FEWEST = 3
_SPIKE = 400.0  # a density, for returns of size 1: a volatility 1,000 times below theirs, far under any tick
_CUSP_DISTANCES = (1e-9, 1e-5)  # from the tied value, for returns of size 1
_WITHIN_REACH = 10.0  # in log-likelihood below the mode


@dataclass(frozen=True, eq=False)
class Ties:
    """The commonest of a target's returns. Methods take a value for each of the target's labels.

    Attributes
    ----------
    value : float
    rows : ndarray
        Whether each row is a fitted one with that value.
    """

    target: Target
    value: float
    rows: np.ndarray

    @classmethod
    def of(cls, target: Target) -> "Ties | None":
        """Find the ties. There are none unless the likelihood is that of a model of returns."""
        likelihood = target.likelihood
        if not isinstance(likelihood.kernel.recursion, ReturnsRecursion):
            return None
        fitted = likelihood.weights != 0
        values, counts = np.unique(likelihood.data[0, fitted], return_counts=True)
        if counts.max() < _FEWEST:
            return None
        value = float(values[counts.argmax()]) + 0.0  # not -0
        return cls(target, value, fitted & (likelihood.data[0] == value))

    @property
    def share(self) -> float:
        """The part of the fitted returns that are tied."""
        return float(self.rows.sum() / np.count_nonzero(self.target.likelihood.weights))

    @property
    def _mu(self) -> int | None:
        """The position of mu, if it is estimated."""
        space = self.target.space
        return next((i for i in space.free if space.layout.labels[i] == "mu"), None)

    def is_spike(self, values: np.ndarray) -> bool:
        """Whether the variance has collapsed on some of the tied returns."""
        terms = self.target.likelihood.terms(values[None])[0, self.rows]
        return bool((terms > np.log(_SPIKE / self.target.scales["size"])).any())

    def has_cusp(self, mode: np.ndarray) -> bool:
        """Whether the slope in mu grows without bound toward the tied value, and a posterior would go there."""
        if (mu := self._mu) is None:
            return False
        likelihood = self.target.likelihood

        def at(distance: float) -> tuple[float, float]:
            moved = mode.copy()
            moved[mu] = self.value + distance * self.target.scales["size"]
            height, slopes = likelihood.value_and_gradient(moved)
            return height, slopes[mu]

        near, far = (abs(at(-distance)[1] - at(distance)[1]) for distance in _CUSP_DISTANCES)
        return near > 2 * far and at(_CUSP_DISTANCES[0])[0] > likelihood.value_and_gradient(mode)[0] - _WITHIN_REACH
