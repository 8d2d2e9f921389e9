"""The cumulant function of the sum of MARG's next values."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from bayesvol.models.variance.gamma.marg.filter import Factors


@dataclass(frozen=True, eq=False)
class TotalCgf:
    """As `MultiStepCgf`, for the sum. The parameters and `rho` are (draws, 1), and the state is (3, draws, 1).

    As in Feunou (2023, appendix 8.2), the last value of the first, more persistent factor is taken to be gamma with
    its filtered mean and variance. The ψ_t(rho) of leverage is that given both factors.
    """

    p: Factors
    state: NDArray
    horizon: int
    rho: NDArray | float = 0.0

    def __call__(self, u: NDArray, power: NDArray | None = None) -> NDArray:
        p, (last, share, doubt) = self.p, self.state
        nu, phi = np.stack([p.nu1, p.nu2]), np.stack([p.phi1, p.phi2])
        loading, constant, exploded = np.zeros((2, *u.shape), complex), 0.0, np.zeros(u.shape, bool)
        compensation = 0.0 if power is None else power * phi * self.rho / (1 - p.scale * self.rho)

        def admit(z: NDArray) -> NDArray:
            np.logical_or(exploded, ((z.imag == 0) & (z.real >= 1)).any(axis=0), out=exploded)
            return np.where(exploded, 0, z)

        for _ in range(self.horizon):
            z = admit(p.scale * (u + loading))
            constant = constant - nu * special.log1p(-z)
            loading = phi / p.scale * z / (1 - z) - compensation
        gap = last * (loading[0] - loading[1])
        z = admit((gap * doubt / share)[None])[0]
        with np.errstate(invalid="ignore", divide="ignore"):
            uncertain = share * gap * np.where(z == 0, 1, -special.log1p(-z) / z)
        total = np.sum(constant, axis=0) + last * loading[1] + uncertain
        return np.where(exploded, np.inf, total if power is None else total + power * self._steady_drift())

    def _steady_drift(self) -> NDArray:
        return self.horizon * (self.p.nu1 + self.p.nu2) * np.log1p(-self.p.scale * self.rho)

    def known_drift(self) -> NDArray:
        """For each draw, −Σ ψ_t(rho) if every future x is 0, and so is the first factor today."""
        today = self.state[0] * self.p.phi2 * self.rho / (1 - self.p.scale * self.rho)
        return (self._steady_drift() - today)[:, 0]
