"""Trading days between two dates."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.tseries import holiday

from bayesvol.errors import InputError, unknown_name

Holidays = str | Iterable[object] | None

# Only holidays set by rule: a closure for a storm or a funeral was not known when the quotes were made.
_NYSE = [
    holiday.Holiday("New Year's Day", month=1, day=1, observance=holiday.sunday_to_monday),
    holiday.Holiday("King's Birthday", month=1, day=15, offset=pd.DateOffset(weekday=0), start_date="1998"),
    holiday.USPresidentsDay,
    holiday.GoodFriday,
    holiday.USMemorialDay,
    holiday.Holiday("Juneteenth", month=6, day=19, observance=holiday.nearest_workday, start_date="2022"),
    holiday.Holiday("Independence Day", month=7, day=4, observance=holiday.nearest_workday),
    holiday.USLaborDay,
    holiday.USThanksgivingDay,
    holiday.Holiday("Christmas Day", month=12, day=25, observance=holiday.nearest_workday),
]


def trading_days(start: pd.Series, end: pd.Series, holidays: Holidays = "nyse") -> NDArray[np.int64]:
    """Count the weekdays after each `start`, up to and including `end`, that are not holidays."""
    if isinstance(holidays, str):
        if holidays.lower() != "nyse":
            raise InputError(f"{unknown_name('calendar', holidays, ['nyse'])} Or give a list of dates.")
        holidays = [day for rule in _NYSE for day in rule.dates(start.min(), end.max())]
    try:
        closed = pd.DatetimeIndex([] if holidays is None else list(holidays)).to_numpy("datetime64[D]")
    except (TypeError, ValueError) as error:
        raise InputError(f"holidays must be 'nyse', None or a list of dates: {error}") from None
    first, last = (dates.to_numpy("datetime64[D]") + np.timedelta64(1, "D") for dates in (start, end))
    return np.busday_count(first, last, holidays=closed)
