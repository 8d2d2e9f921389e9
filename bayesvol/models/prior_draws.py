"""Draws from the priors restricted to the region."""

from collections.abc import Mapping

import numpy as np

from bayesvol.models.parameters import Scales
from bayesvol.models.space import Room, Space

_MOST_PROPOSALS = 200_000
_SWEEPS = 30


def draw_prior(
    space: Space, scales: Scales, n: int, rng: np.random.Generator, given: Mapping[int, float] | None = None
) -> np.ndarray:
    """Draw (n, labels) values, with the first-placed slots held at `given` values, by position.

    Each slot is proposed from its own prior cut to its interval, and the whole is accepted with the product of
    those intervals' masses, which is exact. Where the region holds almost none of the priors' mass, as with
    ten lags, Metropolis sweeps over the same proposals take the place of rejection.
    """
    held, k = given or {}, len(space.slots)
    kept, count, proposed = [], 0, 0
    while count < n and proposed < _MOST_PROPOSALS + 2000 * count:
        size = min(max(64, 8 * (n - count), 4 * proposed), _MOST_PROPOSALS)
        values, weights = _propose(space, scales, rng.random((k, size)), held)
        kept.append(values[rng.random(size) < weights])
        count, proposed = count + len(kept[-1]), proposed + size
    if count >= n:
        return np.concatenate(kept)[:n]

    shares = rng.random((k, _MOST_PROPOSALS))
    weights = _propose(space, scales, shares, held)[1]
    if not weights.sum() > 0:
        raise space.empty()
    chosen = rng.choice(len(weights), n, p=weights / weights.sum())
    shares, weights = shares[:, chosen], weights[chosen]
    for rank in list(range(len(held), k)) * _SWEEPS:
        moved = shares.copy()
        moved[rank] = rng.random(n)
        new_weights = _propose(space, scales, moved, held)[1]
        accepted = rng.random(n) * weights < new_weights
        shares, weights = np.where(accepted, moved, shares), np.where(accepted, new_weights, weights)
    return _propose(space, scales, shares, held)[0]


def _propose(
    space: Space, scales: Scales, shares: np.ndarray, held: Mapping[int, float]
) -> tuple[np.ndarray, np.ndarray]:
    masses = []

    def choose(rank: int, room: Room) -> np.ndarray:
        slot = room.slot
        if slot.position in held:
            return np.asarray(held[slot.position], float)
        factor, offset = (1.0, 0.0) if slot.stated else (room.factor, room.offset)
        lower = -np.inf if room.lower is None else (room.lower - offset) / factor
        upper = np.inf if room.upper is None else (room.upper - offset) / factor
        value, mass = slot.prior.cut(lower, upper, shares[rank])
        # A mass that is the same for every proposal would only waste them.
        masses.append(mass if np.ndim(lower) or np.ndim(upper) else mass > 0)
        return offset + factor * value

    with np.errstate(all="ignore"):
        values = space.walk(scales, choose)
        weights = np.ones(shares.shape[1])
        for factor in [*masses, *(wall >= 0 for wall in space.walls(values, scales))]:
            weights = weights * np.where(factor > 0, factor, 0)
    return np.column_stack([np.broadcast_to(x, len(weights)) for x in values]), weights
