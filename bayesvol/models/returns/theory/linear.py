"""Closed forms where h is linear in earlier e², e and h.

The state follows x' = constant + M x + news, and the news is uncorrelated over dates. So the state's covariance
solves a Lyapunov equation, whose right side is linear in E h².
"""

import math
from typing import Any

import numpy as np
from scipy import linalg

from bayesvol.errors import InputError
from bayesvol.models.returns.theory.base import Squares, Theory
from bayesvol.models.returns.theory.paths import each_draw
from bayesvol.priors.parameters import Params


def companion(first_column: np.ndarray) -> np.ndarray:
    """M, from what one unit of h is expected to add at each lag."""
    matrix = np.eye(len(first_column), k=1)
    matrix[:, 0] = first_column
    return matrix


def responses(matrix: np.ndarray, impulse: np.ndarray, lags: int) -> np.ndarray:
    """The first entry of M^k impulse, for k from 0."""
    found = np.empty(lags)
    for lag in range(lags):
        found[lag], impulse = impulse[0], matrix @ impulse
    return found


def state_covariance(matrix: np.ndarray, news: np.ndarray) -> np.ndarray:
    """The covariance of the state with its first entry, given that of the news."""
    if len(matrix) == 1:
        return news[0] / (1 - matrix[0] ** 2)
    return linalg.solve_discrete_lyapunov(matrix, news, method="bilinear")[0]


def arma_autocorrelations(impacts: np.ndarray, betas: np.ndarray, lags: int) -> np.ndarray:
    """From lag 1, for the ARMA process with the AR coefficients impacts + betas and the MA coefficients -betas."""
    size = max(len(impacts), len(betas))
    impacts, betas = (np.pad(x, (0, size - len(x))) for x in (impacts, betas))
    matrix = companion(impacts + betas)
    spread = state_covariance(matrix, np.outer(impacts, impacts))
    return responses(matrix, matrix @ spread + impacts, lags) / (1 + spread[0])


class LinearTheory(Theory):
    """For GARCH(p,q) and the models that give each side of e its own weight, or add a term in e."""

    @property
    def notes(self) -> tuple[str, ...]:
        if self.first_order or self.model.centred:
            return ()
        return ("The odd moments in the kurtosis are means over 200,000 simulated values.",)

    def _weights(self, p: Params) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """At each lag: the weights of e² after a rise and after a fall, of h, and of e."""
        rise, fall, calm = (np.array(np.broadcast_arrays(*self.factors(p, z))) for z in (1.0, -1.0, 0.0))
        linear = np.zeros_like(calm)
        linear[0] = self.model.linear_weight(p)
        return rise - calm, fall - calm, calm, linear

    def _second_order(self, one: Params) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """M, the state's covariance with h for each unit of E h², and Cov(z², factors)."""
        rise, fall, calm, _ = self._weights(one)
        second, fourth = self.model.shock.side_moments(one, 2.0), self.model.shock.side_moments(one, 4.0)
        mean = rise * second[0] + fall * second[1]
        news = np.outer(rise, rise) * fourth[0] + np.outer(fall, fall) * fourth[1] - np.outer(mean, mean)
        matrix = companion(mean + calm)
        return matrix, state_covariance(matrix, news), rise * fourth[0] + fall * fourth[1] - mean * sum(second)

    def has_moment(self, p: Params, order: int) -> np.ndarray:
        if order != 4:
            return super().has_moment(p, order)
        exists = self.has_moment(p, 2) & self.shocks_allow(p, 4)
        for i, one in each_draw(self.model, p, exists):
            exists[i] = self._second_order(one)[1][0] < 1
        return exists

    def squares(self, one: Params, lags: int) -> Squares:
        shock, (rise, _, _, linear) = self.model.shock, self._weights(one)
        second, fourth = float(shock.moment(one, 2)), float(shock.moment(one, 4))
        matrix, gain, with_square = self._second_order(one)
        level = float(self.model.long_run_square(one)) / second
        # Under skewed shocks the terms in e and e² are correlated.
        third = self.residual_moment(one, 3) if linear.any() and not shock.symmetric else 0.0
        crossed = third * np.outer(rise, linear)
        rest = state_covariance(matrix, level * np.outer(linear, linear) + crossed + crossed.T)
        square = (level**2 + rest[0]) / (1 - gain[0])
        impulse = second * matrix @ (gain * square + rest) + with_square * square + third * linear
        return Squares(second * level, fourth * square, second * responses(matrix, impulse, lags))

    def diffusion(self, p: Params, step: float) -> dict[str, Any]:
        rise, fall, _, linear = self._weights(p)
        if not (self.first_order and self.model.centred and np.allclose(rise, fall, rtol=0, atol=1e-14)):
            return super().diffusion(p, step)
        shock, level = self.model.shock, self.model.long_run_square(p)
        if not np.any(self.shocks_allow(p, 4)):
            raise InputError("The diffusion limit needs innovations with a fourth moment, so nu must exceed 4.")
        kurtosis, eta = shock.moment(p, 4), rise[0] / math.sqrt(step)
        with np.errstate(invalid="ignore"):
            noise, correlation = eta * np.sqrt(kurtosis - 1), shock.moment(p, 3) / np.sqrt(kurtosis - 1)
        return {
            "inflow": p["omega"] / step**2,
            "k": (1 - self.model.persistence(p)) / step,
            "level": level / step,
            "eta": eta,
            "g": linear[0] / step,
            "vol_of_variance": np.where(np.isfinite(kurtosis), noise, np.inf),
            "correlation": np.where(np.isfinite(kurtosis), correlation, np.inf),
        }
