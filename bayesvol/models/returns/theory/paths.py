"""One long simulated path, for long-run properties that have no closed form."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesvol.data.series import Sample
from bayesvol.models.returns.filter import ReturnsConditional
from bayesvol.priors.parameters import Params

DROPPED, _KEPT = 2_000, 200_000


def each_draw(model: Any, p: Params, wanted: Any = True) -> Iterator[tuple[int, Params]]:
    """Yield the position and the parameters, as plain numbers, of each wanted draw."""
    draws = model.layout.stack(p)
    for i in np.flatnonzero(np.broadcast_to(wanted, len(draws))):
        yield int(i), model.layout.split(draws[i])


def at_rest(model: Any, one: Params, start: float | None = None) -> ReturnsConditional:
    """The law of a first date that begins at `start`, or else at the long-run level, or else at 0."""
    level = float(model.long_run_start(one)) if start is None else start
    started = replace(model, start=level if np.isfinite(level) else 0.0)
    empty = Sample(pd.Series(dtype=float), None, 0)
    return ReturnsConditional.filter(started, model.layout.stack(one), empty, np.array([0]))


@dataclass(frozen=True)
class Path:
    """At each date: the residual, the factor on z in it, and E[(r - mu)² | past]."""

    residual: np.ndarray
    spread: np.ndarray
    mean_square: np.ndarray


def long_path(model: Any, one: Params) -> Path:
    """Simulate one draw. The seed is fixed, so results repeat."""
    law = at_rest(model, one)
    deviation = law.run(DROPPED + _KEPT, 1, np.random.default_rng(0), False).ravel()
    mean, square = law.run(DROPPED + _KEPT, 1, np.random.default_rng(0), True).reshape(2, -1)[:, DROPPED:]
    known = one.get("ar", 0.0) * deviation[DROPPED - 1 : -1]
    spread = np.sqrt((square - known * (2 * mean - known)) / model.shock.moment(one, 2))
    return Path(deviation[DROPPED:] - known, spread, square)
