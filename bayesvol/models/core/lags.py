"""What recursions of the GARCH(p,q) kind share.

Their state has max(p, q) entries. The first is h, and entry k is what the past adds to h k dates from now.
"""

from collections.abc import Sequence
from functools import cache
from itertools import zip_longest
from typing import Any

import numpy as np

from bayesvol import limits
from bayesvol.data.series import Sample
from bayesvol.graph import ops
from bayesvol.graph.ops import Value
from bayesvol.graph.recursion import Scalars
from bayesvol.priors.parameters import Parameter
from bayesvol.priors.prior import Prior

WEAK = Prior("HalfNormal", sigma=1)
_SECONDS_A_SQUARED_LAG = 4e-4


def check_orders(p: int, q: int) -> None:
    """Refuse lag orders that make no model, or one that could never be compiled."""
    p = require_order("p, the number of ARCH lags,", p)
    q = require_order("q, the number of variance lags,", q, minimum=0)
    _announce_compilation(p + q)


def require_order(name: str, order: object, minimum: int = 1) -> int:
    """Refuse a lag order that is no whole number, or is absurd. Estimation has a lower limit of its own."""
    return limits.require_size(name, order, limits.LAG_ORDER, minimum)


@cache  # once, since a model is copied often and compiled once
def _announce_compilation(lags: int) -> None:
    limits.announce(f"Compiling a model of {lags:,} lags", _SECONDS_A_SQUARED_LAG * lags**2)


def sampler_defaults(q: int) -> dict[str, Any]:
    """Several variance lags trade off along a curved ridge, where successive draws are alike."""
    return {"thin": 3} if q > 1 else {}


def garch_parameters(p: int, q: int) -> tuple[Parameter, Parameter, Parameter]:
    """omega, alpha and beta. omega may be 0 only where beta can keep the variance positive."""
    return (
        Parameter("omega", WEAK, 0.03 if q else 0.5, closed="lower" if q else "neither", power=2, stage=1),
        Parameter("alpha", WEAK, 0.08 if q else 0.5, lags=p),
        Parameter("beta", WEAK, 0.88, lags=q),
    )


def begin(omega: Value, impacts: Scalars, betas: Scalars, level: Value) -> list[Value]:
    """The first state, after a past in which each lag's impact and h stayed the same."""
    parts = [impact + beta * level for impact, beta in zip_longest(impacts, betas, fillvalue=0.0)]
    return [sum(parts[lag:]) + (0.0 if lag else omega) for lag in range(len(parts))]


def advance(state: Scalars, omega: Value, impacts: Scalars, betas: Scalars) -> list[Value]:
    """The next state, given what today's shock adds at each lag."""
    parts = zip_longest(impacts, [omega], state[1:], betas, fillvalue=0.0)
    # h comes last, so that the loop waits on one multiply-add for each date.
    return [impact + intercept + later + beta * state[0] for impact, intercept, later, beta in parts]


def lag_terms(name: str, count: int, term: str) -> Sequence[str]:
    """Write a sum over lags for an equation. `term` has {} in the place of the lag."""
    if count > 2:
        return [f"sum({name}[i] {term.format('i')}, i = 1..{count})"]
    return [f"{name}{f'[{lag}]' if count > 1 else ''} {term.format(lag)}" for lag in range(1, count + 1)]


def guesses(model: Any, sample: Sample) -> list[Any]:
    """Points from short to long memory, each with the long-run variance of the data."""
    values = sample.fitted_values
    location = model.location_guess(sample)
    level, p, q = float(values.var() if location else (values**2).mean()), model.p, model.q
    return [
        location
        | {"omega": level * (1 - alpha - beta), "alpha": [alpha / p] * p}
        | ({"beta": [beta / q] * q} if q else {})
        for alpha, beta in ([(0.08, 0.9), (0.03, 0.965), (0.2, 0.6), (0.1, 0.1)] if q else [(0.2, 0), (0.7, 0)])
    ]


def level_or_inf(intercept: Value, persistence: Value) -> Value:
    """intercept / (1 - persistence), or inf where persistence is 1 or more."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return ops.where(persistence < 1, intercept / (np.float64(1) - persistence), np.inf)
