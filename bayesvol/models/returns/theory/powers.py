"""The theory of APARCH, whose recursion is linear in sigma^delta and so has no closed form for other powers."""

from typing import Any

import numpy as np

from bayesvol.models.returns.theory.base import Theory
from bayesvol.models.returns.theory.paths import each_draw
from bayesvol.priors.parameters import Params


class PowerTheory(Theory):
    """For a state that is the volatility to the power delta."""

    def state_power(self, p: Params) -> Any:
        return p["delta"]

    def has_moment(self, p: Params, order: int) -> np.ndarray:
        return self.tail_allows(p, order)

    def mean_square(self, p: Params) -> np.ndarray:
        """E e²; inf where it does not exist."""
        exists = self.has_moment(p, 2)
        found = np.full(len(exists), np.inf)
        for i, one in each_draw(self.model, p, exists):
            found[i] = 0.0 if self.dies_out(one) else self.residual_moment(one, 2)
        return found
