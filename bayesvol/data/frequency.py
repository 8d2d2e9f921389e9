"""How much calendar time one observation spans, told from the dates."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesvol.data.series import is_dated

DAYS_PER_YEAR = 252
_CALENDAR_YEAR = 365.25
_SESSION_HOURS = 6.5  # assumed where the data cover no whole day


@dataclass(frozen=True)
class Frequency:
    """The spacing of a series' observations.

    Attributes
    ----------
    name : str
        "daily", "weekly", "monthly", "quarterly", "yearly", or such as "5-minute" and "10-day".
    unit : str
        One observation in a word, such as "day", "week" or "5-minute bar".
    days : float
        The trading days that one observation spans, 252 to a year.

    Examples
    --------
    >>> Frequency.of(pd.date_range("2020-01-03", periods=60, freq="W-FRI")).per_year
    52.0
    """

    name: str
    unit: str
    days: float

    @property
    def per_year(self) -> float:
        """The number of observations in a year."""
        return DAYS_PER_YEAR / self.days

    @classmethod
    def of(cls, index: pd.Index) -> "Frequency":
        """Tell the frequency from the typical gap between dates. Undated data count as daily."""
        if not is_dated(index) or len(index) < 3:
            return DAILY
        dates = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index.tz_localize(None)
        gaps = np.diff(dates.to_numpy()) / np.timedelta64(1, "D")
        gap = float(np.median(gaps))
        if gap < 0.75:
            return _intraday(dates, gap)
        for shortest, longest, named in _NAMED:
            if shortest <= gap <= longest:
                return named
        days = max(round(float(gaps[gaps <= 3 * gap].mean()) * DAYS_PER_YEAR / _CALENDAR_YEAR), 1)
        return DAILY if days == 1 else Frequency(f"{days}-day", f"{days}-day period", float(days))


DAILY = Frequency("daily", "day", 1.0)
# With the range of the median gap, in calendar days.
_NAMED = (
    (0.75, 1.75, DAILY),
    (6, 8, Frequency("weekly", "week", DAYS_PER_YEAR / 52)),
    (27, 33, Frequency("monthly", "month", DAYS_PER_YEAR / 12)),
    (85, 95, Frequency("quarterly", "quarter", DAYS_PER_YEAR / 4)),
    (355, 375, Frequency("yearly", "year", float(DAYS_PER_YEAR))),
)


def _intraday(dates: pd.DatetimeIndex, gap: float) -> Frequency:
    counts = np.unique(dates.normalize().to_numpy(), return_counts=True)[1]
    # The first and the last day may be cut short.
    each_day = np.median(counts[1:-1]) if len(counts) > 2 else max(counts.max(), _SESSION_HOURS / 24 / gap)
    seconds = gap * 86_400
    length, word = next(x for x in ((3600, "hour"), (60, "minute"), (1, "second")) if seconds > x[0] - 1)
    name = f"{seconds / length:.3g}-{word}"
    return Frequency(name, f"{name} bar", 1 / float(each_day))
