"""Warnings about returns that can be fitted, but may not be what was meant."""

import numpy as np

from bayesvol.data.series import Sample
from bayesvol.errors import DataWarning, warn

_LONG_RUN_OF_ZEROS = 10


def check_returns(sample: Sample, series: int = 0, first_row: int = 0) -> None:
    """Warn if a series does not look like returns."""
    returns = sample.values[series, first_row:]
    if len(returns) >= 20 and returns.min() > 0:
        warn(
            "Every value is positive, so these look like prices or variances and not returns. Turn prices into"
            " returns with log_returns(prices).",
            DataWarning,
        )
    edges = np.flatnonzero(np.diff(returns == 0, prepend=False, append=False))
    runs = edges[1::2] - edges[::2]
    if len(runs) and runs.max() >= _LONG_RUN_OF_ZEROS:
        warn(
            f"{runs.max()} returns in a row are zero, from {sample.place(first_row + edges[2 * runs.argmax()])}."
            " Stale or filled-in prices bias the volatility down: drop the dates without trading.",
            DataWarning,
        )
