"""Moments of APARCH, whose recursion is linear in sigma^delta and so has no closed form for other powers."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesvol.models.parameters import Params
from bayesvol.models.theory import fredholm, products
from bayesvol.models.theory.paths import each_draw, long_path


def has_power(model: Any, p: Params, order: int) -> np.ndarray:
    """Whether E |e|^order exists."""
    limit = model.shock.moment_limit(p)
    grows = products.growth(model, p, order / p["delta"]) >= 0
    return ~grows & (True if limit is None else limit > order)


def mean_power(model: Any, p: Params, order: int) -> np.ndarray:
    """E sigma^order under the stationary law; inf where it does not exist."""
    exists = has_power(model, p, order)
    found = np.full(exists.shape, np.inf)
    for i, one in each_draw(model, p, exists):
        if one["omega"] == 0:
            found[i] = 0.0
        elif model.footprint == 1:
            found[i] = _first_order(model, one, order / one["delta"])
        else:
            started = replace(model, start=float(one["omega"] ** (2 / one["delta"])))
            found[i] = np.mean(long_path(started, one).spread ** order)
    return found


def _first_order(model: Any, p: Params, k: float) -> float:
    """E x^k for x' = omega + A x, from (1 - E A^k) E x^k = E[(omega + A x)^k - (A x)^k].

    The right side grows by one power less than x^k, so the far tail, which no grid holds, adds nothing to it.
    """
    z, weights = model.shock.rule(p)
    x, mass = fredholm.stationary_rule(model, p, p["omega"] / (1 - sum(p["beta"])))
    factor = model.impacts(p, z)[0] + sum(p["beta"])
    moved = p["omega"] + x[:, None] * factor
    with np.errstate(divide="ignore"):
        gain = moved**k * -np.expm1(k * np.log1p(-np.minimum(p["omega"] / moved, 1)))
    return float(mass @ gain @ weights / (1 - factor**k @ weights))
