"""The cumulant function of the sum of MARG's next values."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from bayesvol.models.variance.gamma.marg.filter import Factors


def total_cgf(p: Factors, state: NDArray, horizon: int, u: NDArray) -> NDArray:
    """Return it at complex u (draws, nodes), or inf where a real u is too large.

    The parameters are (draws, 1) and the filter's state (3, draws, 1). As in Feunou (2023, appendix 8.2), the
    last value of the first, more persistent factor is taken to be gamma with its filtered mean and variance.
    """
    last, share, doubt = state
    nu, phi = np.stack([p.nu1, p.nu2]), np.stack([p.phi1, p.phi2])
    loading, constant, exploded = np.zeros((2, *u.shape), complex), 0.0, np.zeros(u.shape, bool)

    def admit(z: NDArray) -> NDArray:
        np.logical_or(exploded, ((z.imag == 0) & (z.real >= 1)).any(axis=0), out=exploded)
        return np.where(exploded, 0, z)

    for _ in range(horizon):
        z = admit(p.scale * (u + loading))
        constant, loading = constant - nu * special.log1p(-z), phi / p.scale * z / (1 - z)
    gap = last * (loading[0] - loading[1])
    z = admit((gap * doubt / share)[None])[0]
    with np.errstate(invalid="ignore", divide="ignore"):
        uncertain = share * gap * np.where(z == 0, 1, -special.log1p(-z) / z)
    return np.where(exploded, np.inf, np.sum(constant, axis=0) + last * loading[1] + uncertain)
