"""Prices from a model of variance that has a cumulant function, by Fourier inversion."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesvol.errors import AccuracyWarning, warn
from bayesvol.options.fourier import fourier_time_values
from bayesvol.options.horizon import Horizon
from bayesvol.options.terms import Array
from bayesvol.options.values import Values

_WORST_ERROR = 1e-5


@dataclass(frozen=True, eq=False)
class FourierPricer:
    """Prices from one row of some laws, each for a block of draws, that have `total_cgf(row, horizon)`.

    `factor` turns their series into the decimal variance of one step.
    """

    laws: Sequence[Any]
    factor: float
    row: int = 0

    def __call__(self, horizon: Horizon, log_moneyness: Array) -> Values:
        distance = np.abs(log_moneyness)
        blocks = [self._invert(law, horizon, distance) for law in self.laws]
        log_value, slope, error = (np.concatenate(part) for part in zip(*blocks, strict=True))
        if (loose := ~(error.max(axis=0) < _WORST_ERROR)).any():
            nearest = np.exp(log_moneyness[loose][distance[loose].argmin()])
            warn(
                f"At {horizon.days} days the time value has a relative error of up to {error.max():.1g} at "
                f"{loose.sum()} strike(s), the nearest at {nearest:.4g} times the forward. Where that error "
                "reaches 1 the result is NaN.",
                AccuracyWarning,
            )
        side = np.where(log_moneyness >= 0, 1, -1)
        log_value = np.where(error < 1, log_value, np.nan)
        return Values(log_value, np.exp(log_value + log_moneyness / 2) * (0.5 - side * slope))

    def _invert(self, law: Any, horizon: Horizon, distance: Array) -> tuple[Array, Array, Array]:
        cgf = law.total_cgf(self.row, horizon.steps)
        factor = self.factor * horizon.stretch
        return fourier_time_values(lambda u: cgf(factor * u), law.shape[0], distance)
