"""The unconditional moments of returns, from those of the residuals and the mean's dynamics, with regressors at 0."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bayesvol.errors import InputError
from bayesvol.models.returns import inheritance, linear_mean
from bayesvol.models.returns.theory.paths import each_draw, long_path
from bayesvol.priors.parameters import Params

if TYPE_CHECKING:
    from bayesvol.models.returns.base import ReturnsModel


def _residual_square(model: ReturnsModel, p: Params) -> np.ndarray:
    if not inheritance.has_outdated_memory(model):
        return np.asarray(model.long_run_square(p), float)
    if (measured := inheritance.measured_memory(model, p)) is None:
        raise InputError(f"The unconditional moments are not known. {inheritance.memory_note(model)}")
    return measured[1]


def stationary_moments(model: ReturnsModel, p: Params) -> dict[str, np.ndarray]:
    """`mean`, `variance`, and the `mean_square` about mu, over draws; inf where they do not exist."""
    draws, mean = model.layout.stack(p), model.mean_part
    mean_square = np.array(np.broadcast_to(_residual_square(model, p), len(draws)))
    drift = model.theory.drift(p, np.isfinite(mean_square))
    is_linear = mean.is_linear and model.in_mean is None
    if mean.is_linear:
        gains = linear_mean.long_run_gains(mean, model.layout.split(draws.T[:, :, None]), len(draws))
        drift, mean_square = drift * gains[0], mean_square * gains[1]
    # Residuals that are not centred are autocorrelated, which the mean's dynamics pass on to the mean square.
    if not is_linear or (mean.n_states and not model.centred):
        for i, one in each_draw(model, p, np.isfinite(mean_square)):
            path = long_path(model, one)
            mean_square[i] = path.mean_square
            drift[i] = drift[i] if is_linear else path.mean
    if model.in_mean == "variance" and model.theory.applies(p):
        mean_square = np.where(model.theory.has_moment(p, 4) | (p["premium"] == 0), mean_square, np.inf)
    with np.errstate(invalid="ignore"):
        variance = np.where(np.isfinite(mean_square), mean_square - drift**2, np.inf)
    return {"mean": model.mu(p) + drift, "variance": variance, "mean_square": mean_square}
