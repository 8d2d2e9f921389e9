"""R-hat and effective sample sizes, as Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021) define them.

Tests hold these equal to ArviZ's, whose calls and import would take a third of a short fit's time.
"""

from functools import lru_cache

import numpy as np
from scipy import special

_TAILS = (0.05, 0.95)


def chain_diagnostics(draws: np.ndarray) -> tuple[float, float, float]:
    """The rank-normalised R-hat and the bulk and tail effective sizes of an array (chain, draw).

    A single chain's halves stand for two chains in R-hat.
    """
    if np.isnan(draws).any():
        return np.nan, np.nan, np.nan
    halves = _split(draws)
    scores = _normal_scores(halves)
    bulk = _effective_size(scores)
    tail = min(_effective_size((halves <= end).astype(float)) for end in np.quantile(draws, _TAILS))
    if len(draws) == 1:
        halves = _split(draws[0, : halves.size].reshape(2, -1))
        scores = _normal_scores(halves)
    folded = _normal_scores(abs(halves - np.median(halves)))
    return max(_rhat(scores), _rhat(folded)), bulk, tail


def _split(chains: np.ndarray) -> np.ndarray:
    half = chains.shape[1] // 2
    return np.concatenate([chains[:, :half], chains[:, -half:]])


@lru_cache(maxsize=4)
def _blom_scores(count: int) -> np.ndarray:
    """The normal scores of the ranks 1, 1.5, 2 and so on."""
    return special.ndtri((np.arange(2, 2 * count + 1) / 2 - 3 / 8) / (count + 1 / 4))


def _normal_scores(chains: np.ndarray) -> np.ndarray:
    """Equal draws share their mean rank."""
    flat = chains.ravel()
    order = flat.argsort()
    ranked = flat[order]
    edges = np.flatnonzero(np.concatenate([[True], ranked[1:] != ranked[:-1], [True]]))
    scores = np.empty(flat.size)
    scores[order] = np.repeat(_blom_scores(flat.size)[edges[:-1] + edges[1:] - 1], np.diff(edges))
    return scores.reshape(chains.shape)


def _rhat(chains: np.ndarray) -> float:
    n = chains.shape[1]
    with np.errstate(divide="ignore", invalid="ignore"):  # chains that never moved
        return float(np.sqrt((n - 1) / n + chains.mean(axis=1).var(ddof=1) / chains.var(axis=1, ddof=1).mean()))


def _effective_size(chains: np.ndarray) -> float:
    """Autocorrelations are added in pairs while those are positive and falling (Geyer 1992)."""
    if np.ptp(chains) == 0:
        return float(chains.size)
    n, means = chains.shape[1], chains.mean(axis=1)
    padded = 1 << (2 * n - 1).bit_length()
    spectra = np.fft.rfft(chains - means[:, None], padded)
    covariances = np.fft.irfft((spectra.real**2 + spectra.imag**2).mean(axis=0), padded)[:n] / n
    correlations = 1 - (covariances[0] * n / (n - 1) - covariances) / (covariances[0] + means.var(ddof=1))
    correlations[0] = 1
    pairs = correlations[: (n - 1) // 2 * 2].reshape(-1, 2).sum(axis=1)
    last = int(np.argmax(pairs <= 0)) if (pairs <= 0).any() else len(pairs) - 1
    beyond = correlations[2 * last] if pairs[last] >= 0 else max(correlations[2 * last], 0)
    time = 2 * np.minimum.accumulate(pairs[:last]).sum() + beyond - 1
    return float(chains.size / max(time, 1 / np.log10(chains.size)))
