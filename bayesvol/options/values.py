"""What every way of pricing gives for one expiry."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from bayesvol.options.horizon import Horizon
from bayesvol.options.terms import Array

BATCHES = 16  # independent parts of a simulation, whose spread gives its error


@dataclass(frozen=True)
class Values:
    """The out-of-the-money option at each strike, undiscounted.

    Attributes
    ----------
    log_value, delta
        The log of the time value and the derivative of the price in the forward, as (draws, strikes).
    error
        For a simulation, the standard error of the time value's mean over the draws, as (strikes,).
    checks
        Numbers by which to judge a simulation.
    """

    log_value: Array
    delta: Array
    error: Array | None = None
    checks: dict[str, float] = field(default_factory=dict)

    @classmethod
    def of_batches(cls, value: Array, delta: Array, **checks: float) -> "Values":
        """Average independent estimates of shape (batches, draws, strikes)."""
        with np.errstate(divide="ignore"):
            return cls(np.log(value.mean(axis=0)), delta.mean(axis=0), standard_error(value), checks)


Pricer = Callable[[Horizon, Array], Values]
"""Takes the time to expiry and log(strike / forward)."""


def standard_error(batches: Array) -> Array:
    """Return the error of the mean over batches and draws, where only the batches are independent."""
    return batches.mean(axis=1).std(axis=0, ddof=1) / np.sqrt(len(batches))
