"""One long simulated path, for long-run properties that have no closed form."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesvol.data.series import Sample
from bayesvol.models.parameters import Params
from bayesvol.models.returns_filter import ReturnsConditional

_DROPPED, _KEPT = 2_000, 200_000


def each_draw(model: Any, p: Params, wanted: Any = True) -> Iterator[tuple[int, Params]]:
    """Yield the position and the parameters, as plain numbers, of each wanted draw."""
    draws = model.layout.stack(p)
    for i in np.flatnonzero(np.broadcast_to(wanted, len(draws))):
        yield int(i), model.layout.split(draws[i])


@dataclass(frozen=True)
class Path:
    """At each date: the return less mu, its residual, and the root of E[e² | past]."""

    deviation: np.ndarray
    residual: np.ndarray
    spread: np.ndarray


def long_path(model: Any, p: Params) -> Path:
    """Simulate one draw from its long-run level, or else from `start`. The seed is fixed, so results repeat."""
    draws, level = model.layout.stack(p), float(model.long_run_start(p))
    started = replace(model, start=level) if np.isfinite(level) else model
    law = ReturnsConditional.filter(started, draws, Sample(pd.Series(dtype=float), None, 0), np.array([0]))
    deviation = law.run(_DROPPED + _KEPT, 1, np.random.default_rng(0), False).ravel()
    mean, square = law.run(_DROPPED + _KEPT, 1, np.random.default_rng(0), True).reshape(2, -1)[:, _DROPPED:]
    known, deviation = p.get("ar", 0.0) * deviation[_DROPPED - 1 : -1], deviation[_DROPPED:]
    return Path(deviation, deviation - known, np.sqrt(square - known * (2 * mean - known)))
