"""What the members with another pair (w, a) share."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayesvol import limits
from bayesvol.errors import InputError
from bayesvol.models.variance.gamma.base import ProcessModel
from bayesvol.models.variance.gamma.process import Array, Process, cgf
from bayesvol.priors.parameters import Point


class Member(ProcessModel):
    """A model with psi[t](u) = w(u) + a(u) x[t] + beta psi[t-1](theta u) and a pair of its own."""

    def cgf(
        self,
        params: Point,
        data: Any,
        u: ArrayLike,
        horizon: int = 1,
        total: bool = False,
        history: Any = None,
    ) -> Any:
        """Give log E exp(uX), where X is the value `horizon` steps after the data, or the `total` up to it.

        `u` is a real or complex number or array, in the inverse units of the data. The result has its shape,
        and is inf where a real u is too large.
        """
        points, sample = as_arguments(u), self.prepare(data, history, estimate=False)
        process, x = self.process(self.check_params(params)[None]), sample.values[0]
        horizon = limits.require_size("horizon", horizon, limits.HORIZON)
        values = self.future_cgf(process, points.ravel(), x, self.start_level(sample), horizon, total)
        return values.reshape(points.shape)[()]

    def future_cgf(self, process: Process, u: NDArray, x: Array, start: float, horizon: int, total: bool) -> NDArray:
        """`cgf` for one draw and a vector u."""
        return cgf(process, u, x, start, horizon, total)


def as_arguments(u: ArrayLike) -> NDArray:
    """Refuse anything but finite real or complex numbers."""
    points = np.asarray(u)
    if points.dtype.kind not in "iufc" or not np.isfinite(points).all():
        raise InputError(f"u must be a finite number or an array of them, not {u!r}.")
    return points * 1.0
