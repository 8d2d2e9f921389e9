"""Prices from a mixture of fits. A price is an expectation, so it is the weighted mean of the members' prices."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayesvol.fit.blocks import thin
from bayesvol.options.horizon import Horizon
from bayesvol.options.terms import Array
from bayesvol.options.values import Pricer, Values


@dataclass(frozen=True, eq=False)
class EnsemblePricer:
    """The members' pricers, and their weights."""

    members: Sequence[Pricer]
    weights: Array

    def __call__(self, horizon: Horizon, log_moneyness: Array) -> Values:
        each = [pricer(horizon, log_moneyness) for pricer in self.members]
        count, weights = max(len(x.log_value) for x in each), self.weights[:, None, None]
        log_value = special.logsumexp([thin(x.log_value, count) for x in each], axis=0, b=weights)
        delta = np.sum(weights * [thin(x.delta, count) for x in each], axis=0)
        errors = [weight * x.error for weight, x in zip(self.weights, each, strict=True) if x.error is not None]
        checks = {
            name: float(self.weights @ [x.checks.get(name, 0.0) for x in each])
            for name in dict.fromkeys(name for x in each for name in x.checks)
        }
        return Values(log_value, delta, np.linalg.norm(errors, axis=0) if errors else None, checks)
