"""Value at risk and expected shortfall: exact for a mixture of one-step laws, and from paths beyond."""

from numbers import Real

import numpy as np
from scipy import special

from bayesvol.errors import InputError
from bayesvol.models.conditional import Conditional


def loss_sign(kind: str) -> int:
    """-1 for returns, whose loss is a fall; 1 for variances and counts, whose risk is a rise."""
    return -1 if kind == "returns" else 1


def check_level(level: float) -> float:
    """Refuse anything but a tail probability."""
    if isinstance(level, bool) or not isinstance(level, Real) or not 0 < level <= 0.5:
        raise InputError(f"level is the probability of the tail, up to 0.5: 0.01 for a 99% VaR. It is not {level!r}.")
    return float(level)


def mixture_var(law: Conditional, level: float, sign: int) -> np.ndarray:
    """The loss that the mixture over draws exceeds with probability `level`, at each row."""
    each = sign * law.quantile(level if sign < 0 else 1 - level)
    low, high = each.min(axis=0), each.max(axis=0)
    if len(each) == 1:
        return low

    def excess(loss: np.ndarray) -> np.ndarray:
        return special.ndtri((law.cdf(-loss) if sign < 0 else law.sf(loss)).mean(axis=0)) - special.ndtri(level)

    # The Illinois method. On the normal scale the tail is nearly a line, so a few steps do.
    at_low, at_high = excess(low), excess(high)
    for _ in range(60):
        with np.errstate(all="ignore"):
            loss = high - at_high * (high - low) / (at_high - at_low)
        loss = np.where((loss - low) * (loss - high) <= 0, loss, (low + high) / 2)
        at_loss = excess(loss)
        crossed = at_loss * at_high < 0
        low, at_low = np.where(crossed, high, low), np.where(crossed, at_high, at_low / 2)
        high, at_high = loss, at_loss
        if np.all((abs(at_loss) < 1e-10) | (abs(high - low) <= 1e-12 * abs(high))):
            break
    return high


def mixture_shortfall(law: Conditional, level: float, sign: int, var: np.ndarray) -> np.ndarray:
    """The mixture's mean loss in its worst `level` of outcomes, given its value at risk."""
    below = law.partial_mean(sign * var).mean(axis=0)
    tail = (law.cdf(-var) if sign < 0 else law.sf(var)).mean(axis=0)
    beyond = -below if sign < 0 else law.mean().mean(axis=0) - below
    return var + (beyond - var * tail) / level


def path_var(losses: np.ndarray, level: float) -> np.ndarray:
    """The value at risk of simulated losses (paths, steps)."""
    return np.quantile(losses, 1 - level, axis=0)


def path_shortfall(losses: np.ndarray, level: float) -> np.ndarray:
    """The expected shortfall of simulated losses (paths, steps)."""
    var = path_var(losses, level)
    return var + np.maximum(losses - var, 0).mean(axis=0) / level
