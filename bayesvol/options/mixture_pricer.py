"""Prices from any model of variance, as the mean of Black's price over simulated total variances."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from bayesvol import limits
from bayesvol.errors import InputError
from bayesvol.options.horizon import Horizon
from bayesvol.options.terms import Array
from bayesvol.options.values import BATCHES, Values


@dataclass(frozen=True, eq=False)
class MixturePricer:
    """Prices from laws of one draw and one row each. `factor` gives the decimal variance of one step."""

    laws: Sequence[Any]
    factor: float
    paths: int
    rng: np.random.Generator

    def __call__(self, horizon: Horizon, log_moneyness: Array) -> Values:
        factor = self.factor * horizon.stretch
        limits.require_memory(f"{self.paths:,} paths", 24 * self.paths, "Ask for fewer paths.")
        seconds = horizon.steps * self.paths * len(self.laws) * limits.SECONDS_A_VALUE
        limits.announce(f"Pricing at {horizon.days} days", seconds, "Fewer paths or draws are quicker.")
        value, delta = np.empty((2, BATCHES, len(self.laws), len(log_moneyness)))
        for i, law in enumerate(self.laws):
            simulate = law.variance_paths
            pieces = max(1, min(BATCHES, self.paths * horizon.steps >> 20))
            sizes = map(len, np.array_split(np.arange(self.paths), pieces))
            total = np.concatenate([simulate(horizon.steps, size, self.rng)[0, 0].sum(axis=1) for size in sizes])
            if not np.isfinite(total).all():
                raise InputError(f"The variance explodes within {horizon.days} days, so it gives no price.")
            # A variance may be exactly 0.
            spread = np.sqrt(np.maximum(factor * total, np.finfo(float).tiny)).reshape(BATCHES, -1)
            for j, k in enumerate(log_moneyness):
                side = 1 if k >= 0 else -1
                asset, cash = (ndtr(side * (half * spread - k / spread)).mean(axis=1) for half in (0.5, -0.5))
                delta[:, i, j] = side * asset
                value[:, i, j] = side * (asset * np.exp(-k / 2) - cash * np.exp(k / 2))
        return Values.of_batches(value, delta)
