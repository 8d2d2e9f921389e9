"""The ARMA(p,q) mean, with a zero, a constant and an AR(1) mean as its smallest cases."""

import math
import re
from dataclasses import dataclass
from itertools import zip_longest
from typing import ClassVar, Self

from bayesvol.errors import InputError
from bayesvol.graph.ops import Value
from bayesvol.graph.recursion import Scalars
from bayesvol.models.core import lags
from bayesvol.models.returns.means.base import Mean
from bayesvol.priors.parameters import Constraint, Parameter, Params
from bayesvol.priors.prior import Prior

_MOST_LAGS = 30
# Where the two sides nearly cancel, the likelihood is a long ridge. This keeps a posterior from its far ends.
_MODERATE = Prior("Normal", mu=0, sigma=0.4)


@dataclass(frozen=True)
class ARMA(Mean):
    """y[t] = sum(ar[i] y[t-i]) + sum(ma[j] e[t-j]) + e[t]. Entry k of the state is what the past adds k steps on."""

    p: int = 0
    q: int = 0
    constant: bool = True

    examples: ClassVar[tuple[str, ...]] = ("zero", "constant", "ar1", "arma(p,q)")
    is_linear: ClassVar[bool] = True

    @classmethod
    def parse(cls, text: str) -> Self | None:
        if text in ("zero", "constant", "ar1"):
            return cls(int(text == "ar1"), 0, text != "zero")
        if not (found := re.fullmatch(r"arma\((\d{1,9}),(\d{1,9})\)", text)):
            return None
        if max(orders := [int(x) for x in found.groups()]) > _MOST_LAGS:
            raise InputError(f"The orders of {text} may be at most {_MOST_LAGS}. Returns seldom need more than 2.")
        return cls(orders[0], orders[1])

    @property
    def name(self) -> str:
        simple = {(0, 0): "constant" if self.constant else "zero", (1, 0): "ar1"}
        return simple.get((self.p, self.q), f"arma({self.p},{self.q})")

    @property
    def has_constant(self) -> bool:
        return self.constant

    @property
    def n_states(self) -> int:
        return max(self.p, self.q)

    @property
    def memory(self) -> int | None:
        return None if self.q else self.p

    def parameters(self) -> list[Parameter]:
        if (self.p, self.q) == (1, 0):
            flat = Prior("Uniform", lower=-1, upper=1)
            return [Parameter("ar", flat, 0.0, lower=-1, upper=1, closed="neither", lags=1)]
        sides = [(name, order, 1.0 if order == 1 else math.inf) for name, order in self._sides]
        return [Parameter(name, _MODERATE, 0.0, -end, end, closed="neither", lags=order) for name, order, end in sides]

    @property
    def _sides(self) -> list[tuple[str, int]]:
        return [(name, order) for name, order in (("ar", self.p), ("ma", self.q)) if order]

    def constraints(self, p: Params) -> list[Constraint]:
        found = []
        for name, order in self._sides:
            text = "a stationary AR part" if name == "ar" else "an invertible MA part"
            weights = list(p[name]) if name == "ar" else [-x for x in p[name]]
            found += [Constraint(text, slack, strict=True) for slack in (_root_slacks(weights) if order > 1 else ())]
        return found

    def guesses(self) -> list[dict[str, list[float]]]:
        if not (self.p and self.q):
            return []
        # Along the ridge, on either side of which a peak may lie.
        points = [(0.8, -0.83), (0.8, -0.77), (-0.6, 0.57), (-0.6, 0.63)]
        return [{"ar": [ar] + [0.0] * (self.p - 1), "ma": [ma] + [0.0] * (self.q - 1)} for ar, ma in points]

    def equation(self) -> str:
        return " + ".join([*lags.lag_terms("ar", self.p, "y[t-{}]"), *lags.lag_terms("ma", self.q, "e[t-{}]"), "e[t]"])

    def expected(self, p: Params, state: Scalars) -> Value:
        return state[0] if state else 0.0

    def step(self, p: Params, state: Scalars, y: Value, e: Value) -> Scalars:
        echoes = [ar * y for ar in p["ar"]] if self.p else []
        surprises = [ma * e for ma in p["ma"]] if self.q else []
        return [a + later + b for a, later, b in zip_longest(echoes, state[1:], surprises, fillvalue=0.0)]


def _root_slacks(weights: list[Value]) -> list[Value]:
    """Slacks that are all positive where 1 - sum(weights[k] x^k) has its roots outside the unit circle.

    For two lags they are the sides of a triangle. For more, each partial autocorrelation must lie within ±1.
    """
    if len(weights) == 2:
        first, second = weights
        return [1 - first - second, 1 + first - second, 1 + second]
    slacks = []
    while weights:
        *earlier, partial = weights
        slacks.append(1 - abs(partial))
        weights = [(a + partial * b) / (1 - partial * partial) for a, b in zip(earlier, reversed(earlier), strict=True)]
    return slacks
