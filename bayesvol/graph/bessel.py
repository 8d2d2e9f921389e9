"""The noncentral gamma density, through a Bessel function that is stable in log space.

It is written with `ops` and has no loop that depends on its arguments, so it runs on arrays, in PyTensor and
in the compiled recursion, and is differentiable in the order too.
"""

import math
from typing import Any

from numpy.polynomial import Polynomial

from bayesvol.graph import ops

# The power series serves while √(order² + argument²) is below this, and Debye's expansion above. Each is good
# to about 1e-13 there.
_SWITCH, _SERIES_TERMS, _DEBYE_TERMS = 26.0, 38, 11


def _debye_coefficients() -> list[list[float]]:
    """Return u_k(p)/p^k as polynomials in p² (Abramowitz and Stegun, 9.3.10)."""
    p, u, result = Polynomial([0.0, 1.0]), Polynomial([1.0]), []
    for k in range(_DEBYE_TERMS):
        result.append(u.coef[k::2].tolist())
        u = p**2 * (1 - p**2) * u.deriv() / 2 + ((1 - 5 * p**2) * u).integ() / 8
    return result


_DEBYE = _debye_coefficients()


def _horner(x: Any, coefficients: list[Any]) -> Any:
    result = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        result = result * x + coefficient
    return result


def log_bessel_series(shape: Any, y: Any) -> Any:
    """Return log Σ_k y^k/(k! Γ(shape + k)), which is log I_{shape−1}(2√y) − (shape − 1) log √y.

    Both arguments are at least 0, and one is positive.
    """
    order = shape - 1
    square = order * order + 4 * y
    near = square < _SWITCH**2

    # Each branch gets harmless arguments where the other one serves.
    small, series = ops.where(near, y, 1.0), 1.0
    for k in range(_SERIES_TERMS, 1, -1):
        series = 1 + series * small * (1 / (k * (shape + (k - 1))))
    by_series = ops.log(shape + small * series) - ops.gammaln(shape + 1)

    radius = ops.sqrt(ops.where(near, _SWITCH**2, square))
    inverse = 1 / radius
    cosine = ops.where(near, 0.0, order * inverse)
    correction = _horner(inverse, [_horner(cosine * cosine, row) for row in _DEBYE])
    by_debye = radius - order * ops.log((order + radius) / 2) + ops.log(correction * ops.sqrt(inverse))
    return ops.where(near, by_series, by_debye - math.log(2 * math.pi) / 2)


def noncentral_gamma_logpdf(z: Any, shape: Any, intensity: Any) -> Any:
    """Return the log-density at z > 0 of Gamma(shape + N, 1), where N is Poisson with that intensity."""
    return (shape - 1) * ops.log(z) - z - intensity + log_bessel_series(shape, intensity * z)
