"""Tests of whether forecasts differ in accuracy, from their losses."""

import math
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayesvol import limits
from bayesvol.errors import InputError, require_count, unknown_name
from bayesvol.evaluation.tables import Verdict, aligned, noted
from bayesvol.seeds import Seed, generator

_FEWEST_DATES = 10
_SECONDS_A_RESAMPLE, _SECONDS_A_LOSS = 1e-4, 5e-8


def default_lags(n: int, horizon: int = 1) -> int:
    """Newey and West's (1994) rule of thumb, plus the overlap of forecasts."""
    return min(int(4 * (n / 100) ** (2 / 9)) + 2 * (horizon - 1), n - 1)


def mean_error(x: np.ndarray, lags: int | None = None) -> float:
    """The standard error of the mean of an autocorrelated series, with Bartlett's weights."""
    n, centred = len(x), x - x.mean()
    lags = default_lags(n) if lags is None else lags
    terms = [(1 - lag / (lags + 1)) * (centred[lag:] @ centred[: n - lag]) for lag in range(lags + 1)]
    return math.sqrt(2 * sum(terms) - terms[0]) / n


def diebold_mariano(loss_a: Any, loss_b: Any, horizon: int = 1, lags: int | None = None) -> Verdict:
    """Test whether two forecasters have the same expected loss (Diebold and Mariano 1995).

    Parameters
    ----------
    loss_a, loss_b : Series or array
        One loss for each date, oldest first.
    horizon : int
        How many steps ahead the forecasts were. It sets the small-sample correction of Harvey, Leybourne and
        Newbold (1997), and the default `lags`.
    lags : int, optional
        Of the Newey-West variance. By default 4 (n/100)^(2/9) + 2 (horizon - 1).

    Returns
    -------
    Verdict
        `statistic`, negative where a has the lower loss, and the two-sided `p_value` from Student's t distribution.

    Examples
    --------
    >>> losses = np.random.default_rng(1).exponential([1, 2], (250, 2))
    >>> bv.diebold_mariano(losses[:, 0], losses[:, 1])
    """
    a, b = aligned(loss_a=loss_a, loss_b=loss_b)
    n, horizon = len(a), require_count("horizon", horizon)
    lags = default_lags(n, horizon) if lags is None else require_count("lags", lags, minimum=0)
    if max(horizon, lags) >= n:
        raise InputError(f"{n} losses are too few for horizon={horizon} and lags={lags}. Pass more.")
    gap, error = float(np.mean(a - b)), mean_error(a - b, lags)
    if error == 0:
        return Verdict(math.copysign(math.inf, gap), 0.0) if gap else Verdict(0.0, 1.0)
    statistic = gap / error * math.sqrt((n + 1 - 2 * horizon + horizon * (horizon - 1) / n) / n)
    return Verdict(statistic, float(2 * special.stdtr(n - 1, -abs(statistic))))


def _checked_losses(losses: Any) -> pd.DataFrame:
    if not isinstance(losses, pd.DataFrame) or losses.shape[1] < 2 or losses.columns.has_duplicates:
        raise InputError("losses must be a DataFrame with a column for each of at least two models.")
    if len(losses) < _FEWEST_DATES:
        raise InputError(f"{len(losses)} observations are too few to resample. Pass at least {_FEWEST_DATES}.")
    aligned(**{f"The loss of {name}": column for name, column in losses.items()})
    return losses.astype(float)


def _bootstrap(n: int, block: int | None, resamples: int, seed: Seed) -> dict[str, Any]:
    block = math.isqrt(n) if block is None else require_count("block", block)
    if block > n:
        raise InputError(f"block={block} is longer than the {n} observations. Pass a shorter one, or leave it out.")
    resamples = limits.require_size("resamples", resamples, limits.DRAWS, minimum=100)
    seconds = resamples * (_SECONDS_A_RESAMPLE + n * _SECONDS_A_LOSS)
    limits.announce(f"Drawing {resamples:,} resamples", seconds, "Fewer are quicker.")
    return {"block_size": block, "reps": resamples, "seed": generator(seed)}


def model_confidence_set(
    losses: pd.DataFrame, size: float = 0.05, block: int | None = None, resamples: int = 1000, seed: Seed = 0
) -> pd.DataFrame:
    """Find the models that cannot be told from the best (Hansen, Lunde and Nason 2011).

    Parameters
    ----------
    losses : DataFrame
        A row for each date and a column for each model.
    size : float
        The set holds the best model with probability 1 - size.
    block : int, optional
        The mean length of the stationary bootstrap's blocks, up to the number of observations; by default its root.
    resamples : int
    seed : int or Generator

    Returns
    -------
    DataFrame
        By model, lowest loss first: `mean_loss`, `p_value` and whether it is `included`.

    Examples
    --------
    >>> losses = pd.DataFrame(np.random.default_rng(1).exponential([1, 1, 2], (250, 3)), columns=["a", "b", "c"])
    >>> bv.model_confidence_set(losses, seed=1)
    """
    from arch.bootstrap import MCS

    losses = _checked_losses(losses)
    if not isinstance(size, Real) or not 0 < size < 1:
        raise InputError(f"size is a probability such as 0.05, not {size!r}.")
    settings = _bootstrap(len(losses), block, resamples, seed)
    # Identical columns would make the statistic 0/0, so they share one p-value.
    values = losses.to_numpy().T
    twin = [next(j for j, other in enumerate(values) if np.array_equal(own, other)) for own in values]
    distinct, p_values = sorted(set(twin)), np.ones(len(twin))
    if len(distinct) > 1:
        found = MCS(pd.DataFrame(values[distinct].T, columns=distinct), size, method="R", **settings)
        found.compute()
        p_values = found.pvalues["Pvalue"].loc[twin].to_numpy()
    table = pd.DataFrame({"mean_loss": losses.mean(), "p_value": p_values, "included": p_values > size})
    return noted(table.sort_values("mean_loss").rename_axis("model"), [])


def spa_test(
    losses: pd.DataFrame, benchmark: Any, block: int | None = None, resamples: int = 1000, seed: Seed = 0
) -> Verdict:
    """Test whether any model beats a benchmark: Hansen's (2005) test of superior predictive ability.

    Parameters
    ----------
    losses, block, resamples, seed
        As for `model_confidence_set`.
    benchmark : str
        A column of `losses`.

    Returns
    -------
    Verdict
        `statistic` is the most by which a model lowers the benchmark's mean loss. A small `p_value` (Hansen's
        consistent one) says that some model is better.

    Examples
    --------
    >>> losses = pd.DataFrame(np.random.default_rng(1).exponential([1, 1, 2], (250, 3)), columns=["a", "b", "c"])
    >>> bv.spa_test(losses, benchmark="c", seed=1)
    """
    from arch.bootstrap import SPA

    losses = _checked_losses(losses)
    if benchmark not in losses:
        raise unknown_name("benchmark", benchmark, losses.columns)
    settings, own = _bootstrap(len(losses), block, resamples, seed), losses[benchmark]
    others = losses.loc[:, losses.ne(own, axis=0).any()]
    if not (others.mean() < own.mean()).any():  # Hansen's statistic stops at 0, and arch's does not
        return Verdict(0.0, 1.0)
    found = SPA(own, others, **settings)
    found.compute()
    return Verdict(float(own.mean() - others.mean().min()), float(found.pvalues["consistent"]))
