"""The time to an expiry, counted in the observations of a fit."""

import math
from dataclasses import dataclass

from bayesvol.data.frequency import DAILY, Frequency
from bayesvol.errors import InputError
from bayesvol.options.terms import Array

#: Thirty years of daily data. A simulation holds the shocks of every step at once.
MOST_STEPS = 7560


@dataclass(frozen=True)
class Horizon:
    """An expiry as a whole number of a model's steps.

    Attributes
    ----------
    days : int
        Trading days to expiry.
    steps : int
        The nearest whole number of observations.
    stretch : float
        The time to expiry over the time that those steps span. It multiplies their variance.
    """

    days: int
    steps: int
    stretch: float

    @classmethod
    def of(cls, days: int, frequency: Frequency = DAILY) -> "Horizon":
        """Count the steps, or refuse an expiry that data of this frequency cannot reach."""
        allowed = expiry_range(frequency)
        if days < allowed.start:
            raise InputError(
                f"An expiry of {days} trading day(s) is under half of one {frequency.unit}, and the fit is to"
                f" {frequency.name} data. Ask for at least {allowed.start} days, or fit daily data."
            )
        if days >= allowed.stop:
            raise InputError(
                f"An expiry of {days} trading day(s) is over {MOST_STEPS} {frequency.unit}s, the most that can be"
                f" priced. Fit daily data{f', or ask for at most {allowed[-1]} days' if allowed else ''}."
            )
        exact = days / frequency.days
        steps = math.floor(exact + 0.5)
        return cls(days, steps, exact / steps)

    def stretched(self, rho: Array) -> Array:
        """The leverage parameter under which its part of the variance is stretched as the rest is."""
        return rho * math.sqrt(self.stretch)


def expiry_range(frequency: Frequency) -> range:
    """The trading days to expiry that a fit of this frequency can price."""
    return range(math.ceil(frequency.days / 2), math.floor(MOST_STEPS * frequency.days + 1e-9) + 1)
