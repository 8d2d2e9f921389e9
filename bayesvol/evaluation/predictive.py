"""Predictive checks: is the series like the ones that the fitted model makes?"""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from bayesvol import limits
from bayesvol.errors import AccuracyWarning, InputError, warn
from bayesvol.evaluation.tables import SIGNIFICANCE, noted, require_fit
from bayesvol.fit.blocks import slices, thin
from bayesvol.fit.fit import Fit
from bayesvol.seeds import Seed, generator

FEWEST_DATES = 20
_WORK, _FEWEST, _MOST = 2_500_000, 100, 1000
_LAGS = 10
_CACHED = 64  # makes blocks small enough for the processor's cache
_latest: WeakKeyDictionary[Fit, tuple[tuple, tuple[pd.Series, pd.DataFrame]]] = WeakKeyDictionary()


@dataclass(frozen=True)
class _Readings:
    """What it means if the data's statistic is too low, and too high."""

    low: str
    high: str


_READINGS = {
    "standard deviation": _Readings("The data vary less than", "The data vary more than"),
    "skewness": _Readings("The data lean further left than", "The data lean further right than"),
    "kurtosis": _Readings("The data have lighter tails than", "The data have heavier tails than"),
    "minimum": _Readings("The lowest value is below that of", "The lowest value is above that of"),
    "maximum": _Readings("The highest value is below that of", "The highest value is above that of"),
    "autocorrelation, lag 1": _Readings("Values persist less than in", "Values persist more than in"),
    "autocorrelation of squares, lag 1": _Readings(
        "Large values follow each other less than in", "Large values follow each other more than in"
    ),
    f"autocorrelation of squares, lags 1-{_LAGS}": _Readings(
        "Clustering is weaker than in", "Clustering is stronger than in"
    ),
}


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", a, b)


def _statistics(x: np.ndarray) -> np.ndarray:
    """The statistics of series (count, dates), in the order of the readings."""
    centred = x - x.mean(axis=1, keepdims=True)
    spread = np.sqrt(_dot(centred, centred) / x.shape[1])
    z = centred / spread[:, None]
    square = z * z
    excess = square - 1
    clustering = [_dot(excess[:, lag:], excess[:, :-lag]) for lag in range(1, _LAGS + 1)] / _dot(excess, excess)
    shape = [_dot(square, z) / x.shape[1], _dot(square, square) / x.shape[1], x.min(axis=1), x.max(axis=1)]
    memory = [_dot(z[:, 1:], z[:, :-1]) / x.shape[1], clustering[0], clustering.mean(axis=0)]
    return np.column_stack([spread, *shape, *memory])


def replicated_statistics(
    fit: Fit, replicates: int | None = None, seed: Seed = 0, series: str | int | None = None
) -> tuple[pd.Series, pd.DataFrame]:
    """The statistics of the data, and a row of them for each replicate. See `predictive_checks`."""
    index, rng = fit.series_index(series), generator(seed)
    key = replicates, seed if isinstance(seed, int) else object(), index
    if _latest.get(fit, [None])[0] != key:  # a report asks twice, for its table and for its plots
        _latest[fit] = key, _replicated(fit, replicates, rng, index)
    return _latest[fit][1]


def _replicated(
    fit: Fit, replicates: int | None, rng: np.random.Generator, index: int
) -> tuple[pd.Series, pd.DataFrame]:
    n = len(fit.rows)
    if n < FEWEST_DATES:
        raise InputError(f"{n} observations are too few to check. Pass at least {FEWEST_DATES}.")
    if replicates is None:
        replicates = int(np.clip(_WORK // (n * fit.model.footprint), _FEWEST, _MOST))
    replicates = limits.require_size("replicates", replicates, limits.DRAWS, minimum=50)
    limits.check_simulation(replicates * fit.sample.data.size, "Ask for fewer replicates.", kept=False)
    draws, parts = thin(fit.flat_draws, replicates), []
    with np.errstate(all="ignore"):
        observed = _statistics(fit.sample.values[[index]][:, fit.rows])[0]
        if not np.isfinite(observed).all():
            raise InputError("The data are constant in size, so there is nothing to check. Check the column.")
        for part in slices(len(draws), 4 * n):
            made = fit.model.generate(draws[part], fit.sample, n, rng)[:, index]
            parts += [_statistics(made[few]) for few in slices(len(made), _CACHED * n)]
    found = np.concatenate(parts)
    usable = np.isfinite(found).all(axis=1)
    if not usable.any():
        raise InputError(f"Every series that {fit.model.name} makes overflows or is constant. Check the fit.")
    if not usable.all():
        warn(
            f"{np.sum(~usable)} of {len(found)} replicates overflowed or were constant, and are left out of the"
            " predictive checks. Look at the fit's persistence.",
            AccuracyWarning,
        )
    names = pd.Index(list(_READINGS), name="check")
    return pd.Series(observed, names, name="observed"), pd.DataFrame(found[usable], columns=names)


def predictive_checks(
    fit: Fit, replicates: int | None = None, seed: Seed = 0, series: str | int | None = None
) -> pd.DataFrame:
    """Compare statistics of the data with those of whole series simulated from the fit.

    Parameters
    ----------
    fit : Fit
        Each replicate of a posterior comes from another draw.
    replicates : int, optional
        By default 100 to 1000, fewer for long series and costly models.
    seed : int or Generator
    series : str or int, optional
        Which of a model's several series.

    Returns
    -------
    DataFrame
        By statistic: the `observed` value; the replicates' `median` and central 95% interval (`lower`, `upper`);
        the two-sided `p_value`; whether the check `passed` at 5%; and a plain `reading`.
    """
    observed, made = replicated_statistics(require_fit(fit, "predictive_checks"), replicates, seed, series)
    # The data count as one more replicate, so that no p-value is 0.
    above, below = ((side.sum() + 1) / (len(made) + 1) for side in (made >= observed, made <= observed))
    p_value = np.minimum(2 * np.minimum(above, below), 1)
    passed = p_value >= SIGNIFICANCE
    table = pd.DataFrame(
        {
            "observed": observed,
            "median": made.median(),
            "lower": made.quantile(0.025),
            "upper": made.quantile(0.975),
            "p_value": p_value,
            "passed": passed,
            "reading": [
                "Like the model's own series."
                if passed[name]
                else f"{words.high if above[name] < below[name] else words.low} the model's own series."
                for name, words in _READINGS.items()
            ],
        }
    )
    least = 2 / (len(made) + 1)
    return noted(table, [f"Predictive p-values are from {len(made)} replicates, and at least {least:.2g}."])
