"""Prices from a model of variance with an affine form, by Fourier inversion."""

from typing import Any

import numpy as np

from bayesvol.data.series import Sample
from bayesvol.errors import AccuracyWarning, warn
from bayesvol.models.gamma.affine import AffineForm
from bayesvol.options.fourier import ComplexArray, fourier_time_values
from bayesvol.options.terms import Array
from bayesvol.options.total_variance import sum_cgf
from bayesvol.options.values import Values

_WORST_ERROR = 1e-5
_BLOCK = 64  # draws that go through the inversion together


def start_level(model: Any, sample: Sample, series: int = 0) -> float:
    """Return the value of a variance series before its first date."""
    return float(sample.values[series, : sample.n_start].mean()) if model.start is None else model.start


def form_columns(model: Any, form: AffineForm) -> list[int]:
    """Return where the form's parameters lie among the model's."""
    return [i for name in dict.fromkeys(form.names) for i in model.layout.positions[name]]


class AffinePricer:
    """Prices on one date for many draws. `factor` turns the series into a daily decimal variance.

    The arrays are those of `AffineForm`, with the draw as their first axis and one state for each draw.
    """

    def __init__(self, modes: Array, shift: Array, states: Array, factors: int, factor: float) -> None:
        self._arrays, self._factors, self._factor = (modes, shift, states), factors, factor

    @classmethod
    def after(cls, model: Any, draws: Array, sample: Sample, series: int, factor: float) -> "AffinePricer":
        """Filter each draw's state up to the last date of the sample."""
        form = model.affine_form()
        data = sample.values[series], start_level(model, sample, series), np.array([sample.n_rows - 1])
        spaces = [form.state_space(theta, *data) for theta in draws[:, form_columns(model, form)]]
        modes, shift, states = (np.stack(part) for part in zip(*spaces, strict=True))
        return cls(modes, shift, states[:, 0], form.factors, factor)

    def __call__(self, days: int, log_moneyness: Array) -> Values:
        distance = np.abs(log_moneyness)
        blocks = [self._invert(first, days, distance) for first in range(0, len(self._arrays[0]), _BLOCK)]
        log_value, slope, error = (np.concatenate(part) for part in zip(*blocks, strict=True))
        if (loose := ~(error.max(axis=0) < _WORST_ERROR)).any():
            warn(
                f"At {days} days, {loose.sum()} of the strikes have a time value with a relative error of up "
                f"to {error.max():.1g}, the nearest at {np.exp(log_moneyness[loose][distance[loose].argmin()]):.4g}"
                " times the forward. Where that error reaches 1 the result is NaN.",
                AccuracyWarning,
            )
        side = np.where(log_moneyness >= 0, 1, -1)
        log_value = np.where(error < 1, log_value, np.nan)
        return Values(log_value, np.exp(log_value + log_moneyness / 2) * (0.5 - side * slope))

    def _invert(self, first: int, days: int, distance: Array) -> tuple[Array, Array, Array]:
        modes, shift, states = (part[first : first + _BLOCK] for part in self._arrays)

        def cgf(u: ComplexArray) -> ComplexArray:
            return sum_cgf(modes, shift, states, self._factors, days, self._factor * u)

        return fourier_time_values(cgf, len(modes), distance)
