"""Warnings that new data, or a history, are in other units than the fitted data."""

from collections.abc import Sequence

import numpy as np

from bayesvol.data.series import Sample
from bayesvol.errors import DataWarning, warn

_WINDOW = 60  # observations on each side of the join
# By the number of observations on the shorter side: a rise and a fall in volatility that markets hardly make, and that
# stay well under the 100 between percent and decimals. Autumn 2008 was 12 times 2006.
_LIMITS = ((20, 20, 15), (5, 25, 20), (3, 30, 20), (1, 35, 30))
_FEWEST_SMALL = 3  # one or two returns are often tiny by chance


def check_units(
    sample: Sample, series: int, first_row: int, *, squared: bool = False, leave_out: Sequence[int] = ()
) -> bool:
    """Warn if the size of the values leaps where the history ends or, in an update, at `first_row`, and say if so.

    The values are returns, or variances if `squared`. The rows in `leave_out` have another explanation.
    """
    join = first_row or sample.n_history
    if not 0 < join < sample.n_rows:
        return False
    if first_row:  # values that are added one at a time are judged together
        join = min(join, max(sample.n_history + sample.n_fitted, sample.n_rows - _FEWEST_SMALL))
    sizes = abs(sample.values[series]) ** (0.5 if squared else 1)
    sizes[list(leave_out)] = 0
    ratio = _leap(sizes, join, squared)
    if ratio is None and first_row > join:
        ratio = _leap(sizes, first_row, squared)
    if ratio is None:
        return False
    usual = "Variances in percent squared are 10,000" if squared else "Returns in percent are 100"
    ratio = ratio**2 if squared else ratio
    if first_row:
        found = f"The new values, from {sample.place(join)}, are about {_rounded(ratio)} times the size of the fit's"
    else:
        found = f"The values of history are about {_rounded(1 / ratio)} times the size of the data's"
    warn(f"{found}. Check their units. {usual} times those in decimals.", DataWarning)
    return True


def _rounded(ratio: float) -> str:
    return f"{float(f'{ratio:.2g}'):,g}"


def _leap(sizes: np.ndarray, join: int, squared: bool) -> float | None:
    """The typical size after the join over that before it, if no change of volatility explains it."""
    earlier = sizes[:join][sizes[:join] > 0]
    before = earlier[-_WINDOW:]
    after = sizes[join:][sizes[join:] > 0][:_WINDOW]
    if not len(before) or not len(after):
        return None
    ratio = _typical(after) / _typical(before)
    _, rise, fall = next(limits for limits in _LIMITS if min(len(before), len(after)) >= limits[0])
    if 1 / fall < ratio < rise:
        return None
    small, large = (after, before) if ratio < 1 else (before, after)
    if len(small) < _FEWEST_SMALL and (not squared or small.max() > large.min() / 3):
        return None
    # After a frozen or a frantic spell, a return to the series' usual level is no leap.
    return None if 1 / 3 < _typical(after) / _typical(earlier) < 3 else ratio


def _typical(sizes: np.ndarray) -> float:
    """The upper quartile, which neither a few tiny values nor one crash moves."""
    return float(np.quantile(sizes, 0.75, method="lower" if len(sizes) > 3 else "linear"))
