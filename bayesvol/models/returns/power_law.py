"""The kernel lag^(-decay) as a sum of exponentials, and the zeta function, written with `ops`.

lag^(-a) is the integral of exp(a u - lag exp(u)) / Gamma(a) over u. The trapezoid rule in a variable that
stretches u turns it into a sum of exponentials whose rates do not depend on a. For every a above 1, the errors at
all lags up to 5,000 add up to under 1e-5, and those up to 100,000 to under 2e-4.
"""

import math

import numpy as np

from bayesvol.graph import ops
from bayesvol.graph.ops import Value

_BANK = 26
_INDEX = np.arange(_BANK + 5)
_LOG_RATES = 2.4 - 0.55 * _INDEX - 4 * np.exp(0.16 * (_INDEX - 25))
_WIDTHS = 0.55 + 0.64 * np.exp(0.16 * (_INDEX - 25))
_RATES = np.exp(_LOG_RATES)
#: What each exponential keeps from one date to the next, and what it loses.
KEPT: list[float] = np.exp(-_RATES[:_BANK]).tolist()
LOST: list[float] = (-np.expm1(-_RATES[:_BANK])).tolist()


def weights(decay: Value) -> list[Value]:
    """w, such that lag^(-decay) is close to sum(w[k] KEPT[k]^(lag - 2)) for every lag from 2."""
    offsets, log_gamma = (np.log(_WIDTHS) - 2 * _RATES).tolist(), ops.gammaln(decay)
    terms = [ops.exp(decay * u + c - log_gamma) for u, c in zip(_LOG_RATES.tolist(), offsets, strict=True)]
    # The slowest ones take millions of dates to differ, so one stands for them all.
    return [*terms[: _BANK - 1], sum(terms[_BANK - 1 :])]


def zeta(x: Value) -> Value:
    """Riemann's zeta function for x > 1, by the Euler-Maclaurin formula, to 12 digits."""
    n = 10
    rising, tail = x, n / (x - 1) + 0.5
    for k, coefficient in enumerate((1 / 12, -1 / 720, 1 / 30240, -1 / 1209600, 1 / 47900160)):
        tail = tail + coefficient / n ** (2 * k + 1) * rising
        rising = rising * (x + 2 * k + 1) * (x + 2 * k + 2)
    return 1 + sum(ops.exp(-math.log(k) * x) for k in range(2, n)) + tail * ops.exp(-math.log(n) * x)
