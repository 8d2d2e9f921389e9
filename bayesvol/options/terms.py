"""The terms of a contract and the units of the data, checked once for every way of pricing."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayesvol.data.frequency import DAILY, Frequency
from bayesvol.data.frequency import DAYS_PER_YEAR as DAYS_PER_YEAR
from bayesvol.errors import InputError, unknown_name

Array = NDArray[np.float64]

# From a pegged currency to the wildest traded assets.
_PLAUSIBLE_VOLATILITY = (0.005, 3.0)


def numbers(name: str, values: ArrayLike | None, *, above: float = -math.inf, zero: bool = False) -> Array:
    """Return `values` as floats, or refuse them unless they are finite and above a bound (or zero)."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or numbers, not {values!r}.") from None
    bad = ~(np.isfinite(array) & ((array > above) | (zero & (array == 0))))
    if bad.any():
        bound = "" if above == -math.inf else f" and {'at least' if zero else 'above'} {above:g}"
        raise InputError(f"{name} must be finite{bound}, but {array[bad][0]:g} was given.")
    return array


def number(name: str, value: Any, *, above: float = -math.inf) -> float:
    """Return `value` as one float, checked as in `numbers`."""
    array = numbers(name, value, above=above)
    if array.ndim:
        raise InputError(f"{name} must be one number, not {array.size} of them.")
    return float(array)


def days_to_expiry(days: ArrayLike) -> Array:
    """Return the days to expiry, which must lie in the future."""
    array = numbers("days", days)
    if (array <= 0).any():
        raise InputError(
            f"days={array.min():g} puts the expiry in the past or today. "
            "Give the number of trading days from the last date of the data to the expiry."
        )
    return array


def annual_rate(name: str, values: ArrayLike) -> Array:
    """Return a continuously compounded annual rate, which must be a decimal."""
    array = numbers(name, values)
    if (np.abs(array) >= 1).any():
        worst = array.flat[np.abs(array).argmax()]
        raise InputError(f"{name}={worst:g} means {worst:.0%} a year. Give it as a decimal: 0.02 for 2%.")
    return array


def is_call(kind: ArrayLike) -> NDArray[np.bool_]:
    """Tell calls from puts."""
    kinds = np.asarray(kind, dtype=object)
    calls = np.asarray(kinds == "call")
    unknown = ~(calls | (kinds == "put"))
    if unknown.any():
        raise unknown_name("kind", kinds[unknown][0], ["call", "put"])
    return calls


def variance_factor(units: str | None, typical_variance: float, frequency: Frequency = DAILY) -> float:
    """Return what turns a variance in `units` into the decimal one of an observation, if the outcome is plausible."""
    per_year = frequency.per_year
    to_decimal = {"decimal": 1.0, "percent": 1e-4, "annualised": 1 / per_year}
    low, high = _PLAUSIBLE_VOLATILITY
    volatility = {name: math.sqrt(typical_variance * factor * per_year) for name, factor in to_decimal.items()}
    fitting = [f"units={name!r} gives {v:.1%}" for name, v in volatility.items() if low <= v <= high]
    advice = f"As an annual volatility, {' and '.join(fitting)}." if fitting else "Rescale the data."
    if units is None:
        raise InputError(
            f"Option prices need the units of the data: 'decimal' (a {frequency.name} move of 1% is 0.01, its variance"
            f" 0.0001), 'percent' (1 and 1) or 'annualised' (its variance is {1e-4 * per_year:.3g}). {advice}"
        )
    name = "annualised" if units == "annualized" else units
    if not isinstance(name, str) or name not in volatility:
        raise unknown_name("units", units, volatility)
    if not low <= volatility[name] <= high:
        raise InputError(
            f"With units={units!r} the data have an annual volatility of {100 * volatility[name]:.4g}%, "
            f"outside the plausible {low:.1%} to {high:.0%}. {advice}"
        )
    return to_decimal[name]
