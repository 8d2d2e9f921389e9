"""HAR as an autoregression of 22 lags: its coefficients, its responses to an innovation, and its paths."""

import numpy as np

from bayesvol.priors.parameters import Params

#: The observations that each term averages.
SPANS = {"day": 1, "week": 5, "month": 22}
LAGS = max(SPANS.values())
#: (terms, lags), with the latest lag first.
AVERAGES = np.array([(np.arange(LAGS) < span) / span for span in SPANS.values()])


def windows(values: np.ndarray, before: float) -> np.ndarray:
    """For each row and the one after the last, the values that precede it, as (rows + 1, lags)."""
    padded = np.concatenate([np.full(LAGS, before), values])
    return np.lib.stride_tricks.sliding_window_view(padded, LAGS)[:, ::-1]


def coefficients(p: Params) -> np.ndarray:
    """Of each lag, as (draws, lags)."""
    return np.column_stack([np.ravel(p[name]) for name in SPANS]) @ AVERAGES


def run(weights: np.ndarray, past: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    """Add the autoregression to `inputs` (draws, ..., steps), after `past` (..., lags), which broadcasts to them."""
    horizon = inputs.shape[-1]
    values = np.empty((*inputs.shape[:-1], LAGS + horizon))
    values[..., :LAGS] = past[..., ::-1]
    oldest_first = np.ascontiguousarray(weights[:, ::-1])
    for step in range(horizon):
        carried = np.einsum("n...k,nk->n...", values[..., step : step + LAGS], oldest_first)
        values[..., LAGS + step] = inputs[..., step] + carried
    return values[..., LAGS:]


def responses(weights: np.ndarray, horizon: int) -> np.ndarray:
    """What a unit innovation adds at each step, as (draws, horizon)."""
    return run(weights, np.zeros(LAGS), np.broadcast_to(np.eye(1, horizon), (len(weights), horizon)))


def response_squares(weights: np.ndarray) -> np.ndarray:
    """The sum of all squared responses, by the Levinson recursion run backward; inf unless it is stationary."""
    total = np.ones(len(weights))
    with np.errstate(all="ignore"):
        for _ in range(LAGS):
            partial = weights[:, -1:]
            total = np.where(abs(partial[:, 0]) < 1, total / (1 - partial[:, 0] ** 2), np.inf)
            weights = (weights[:, :-1] + partial * weights[:, -2::-1]) / (1 - partial**2)
    return total
