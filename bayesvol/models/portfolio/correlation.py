"""The correlation matrices that normal scores give: the unconditional one, and each date's."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from bayesvol.models.portfolio.copula import Draw
from bayesvol.models.portfolio.t_scores import t_scores


def scaled(q: np.ndarray) -> np.ndarray:
    """Scale matrices (..., n, n) to a unit diagonal."""
    scale = np.diagonal(q, axis1=-2, axis2=-1) ** -0.5
    return q * scale[..., None] * scale[..., None, :]


def shrinkage(scores: np.ndarray) -> float:
    """The share of the correlations' spread about their mean that is sampling noise (Ledoit and Wolf 2004)."""
    z = (scores - scores.mean(axis=0)) / scores.std(axis=0)
    n_dates, above = len(z), np.triu_indices(z.shape[1], 1)
    r = z.T @ z / n_dates
    # The variance of z[i] z[j] - r (z[i]² + z[j]²) / 2, which is a date's influence on r.
    squares = (z**2).T @ z**2 / n_dates
    cubes = (z**3).T @ z / n_dates
    fourth = np.diag(squares)
    noise = squares - r * (cubes + cubes.T) + r**2 * (fourth[:, None] + fourth + 2 * squares) / 4
    spread = np.var(r[above])
    return float(min(noise[above].mean() / n_dates / spread, 1.0)) if spread > 0 else 0.0


def unconditional_matrix(scores: np.ndarray, shrink: float, weights: np.ndarray | None = None) -> np.ndarray:
    """The correlation matrix of scores (dates, series), moved by `shrink` toward one of equal correlations."""
    r = scaled(np.cov(scores.T, aweights=weights))
    r = (1 - shrink) * (r + r.T) / 2 + shrink * r[np.triu_indices(len(r), 1)].mean()
    np.fill_diagonal(r, 1.0)
    return r


def resampled_matrix(scores: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A Bayesian bootstrap draw of `unconditional_matrix`. It takes the dates to be independent."""
    return unconditional_matrix(scores, 0.0, rng.exponential(size=len(scores)))


def error_inflation(draw: Draw, n_dates: int) -> float:
    """How many times larger the error of S is than on independent dates.

    A surprise in z z' adds a (a + b)^k of itself to the dates that follow, of which half the sample is left on average.
    """
    return 1 + draw.a / max(1 - draw.a - draw.b, 2 / n_dates)


def state_after(scores: np.ndarray, unconditional: np.ndarray, draw: Draw) -> np.ndarray:
    """Q after some scores (dates, series). Dates on which a series has none leave it as it is."""
    if not draw.a:
        return unconditional
    scores = scores[~np.isnan(scores).any(axis=1)]
    weights = draw.a * draw.b ** np.arange(len(scores))[::-1]
    counted = weights > 1e-18
    recent = scores[counted] * np.sqrt(weights[counted, None])
    return (1 - weights.sum()) * unconditional + recent.T @ recent


def matrices(scores: np.ndarray, unconditional: np.ndarray, draws: Sequence[Draw], first: int) -> Iterator[np.ndarray]:
    """Yield R (draws, series, series) for each date from `first` on, given the earlier dates."""
    a, b, _ = np.array(draws).T[:, :, None, None]
    q = np.stack([state_after(scores[:first], unconditional, draw) for draw in draws])
    intercept = (1 - a - b) * unconditional
    for z in scores[first:]:
        yield scaled(q)
        if not np.isnan(z).any():
            q = intercept + a * np.outer(z, z) + b * q


def forms(
    scores: np.ndarray, unconditional: np.ndarray, draws: Sequence[Draw], first: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """x'R⁻¹x and the copula's log-density as (dates, draws), each over the series that have a score on that date."""
    present = ~np.isnan(scores[first:])
    x = np.stack([t_scores(np.nan_to_num(scores[first:]), draw.nu) for draw in draws], axis=1)
    form, half_log_det = np.empty((2, *x.shape[:2]))
    for t, r in enumerate(matrices(scores, unconditional, draws, first)):
        kept = present[t]
        n = int(kept.sum())
        # The last row of the bordered matrix's Cholesky factor is L⁻¹x, whatever large number the corner holds.
        bordered = np.empty((len(draws), n + 1, n + 1))
        size = 1 + abs(x[t]).max(axis=1)
        bordered[:, :n, :n] = r if kept.all() else r[:, kept][:, :, kept]
        bordered[:, n, :n] = bordered[:, :n, n] = x[t][:, kept] / size[:, None]
        bordered[:, n, n] = 1e100
        lower = np.linalg.cholesky(bordered)
        form[t] = np.square(lower[:, n, :n]).sum(axis=1) * size**2
        half_log_det[t] = np.log(np.diagonal(lower, axis1=1, axis2=2)[:, :n]).sum(axis=1)
    nu, count = np.array([draw.nu for draw in draws]), present.sum(axis=1)[:, None]
    if np.isinf(nu).all():
        return form, -half_log_det - (form - np.square(x).sum(axis=2)) / 2
    half = nu / 2
    constant = special.gammaln(half + count / 2) + (count - 1) * special.gammaln(half)
    own = (half + 0.5) * np.log1p(x * x / nu[:, None]).sum(axis=2) - count * special.gammaln(half + 0.5)
    return form, constant - half_log_det - (half + count / 2) * np.log1p(form / nu) + own
