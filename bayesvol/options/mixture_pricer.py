"""Prices from any model of variance, as the mean of Black's price over simulated total variances."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from bayesvol.data.series import Sample
from bayesvol.errors import InputError
from bayesvol.options.returns_pricer import BATCHES
from bayesvol.options.terms import Array
from bayesvol.options.values import Values


@dataclass(frozen=True, eq=False)
class MixturePricer:
    """Prices after the sample's last date. `factor` turns the series into a daily decimal variance."""

    model: Any
    draws: Array
    sample: Sample
    series: int
    factor: float
    paths: int
    rng: np.random.Generator

    def __call__(self, days: int, log_moneyness: Array) -> Values:
        value, delta = np.empty((2, BATCHES, len(self.draws), len(log_moneyness)))
        k = log_moneyness[:, None]
        side = np.where(k >= 0, 1, -1)
        for i, draw in enumerate(self.draws):
            law = self.model.condition(draw[None], self.sample, np.array([self.sample.n_rows]), self.series)
            for batch in range(BATCHES):
                total = self.factor * law.simulate(days, self.paths // BATCHES, self.rng)[0, 0].sum(axis=1)
                if not np.isfinite(total).all():
                    raise InputError(
                        f"The variance of {self.model.name} explodes within {days} days, so it gives no price."
                    )
                spread = np.sqrt(np.maximum(total, np.finfo(float).tiny))  # a variance may be exactly 0
                asset, cash = (ndtr(side * (half * spread - k / spread)).mean(axis=1) for half in (0.5, -0.5))
                delta[batch, i] = side[:, 0] * asset
                value[batch, i] = side[:, 0] * (asset * np.exp(-k / 2)[:, 0] - cash * np.exp(k / 2)[:, 0])
        return Values.of_batches(value, delta)
