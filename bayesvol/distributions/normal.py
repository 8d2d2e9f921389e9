"""The normal law."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import special

from bayesvol.distributions.base import Shock
from bayesvol.graph import ops
from bayesvol.priors.parameters import Params

_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)


@dataclass(frozen=True)
class Normal(Shock):
    """The standard normal law."""

    reach: ClassVar[float] = 10.0

    def describe(self) -> str:
        return "z ~ Normal(0, 1)"

    def logpdf(self, p: Params, z: Any) -> Any:
        return -0.5 * (z * z) - _LOG_ROOT_2PI

    def cdf(self, p: Params, z: Any) -> np.ndarray:
        return special.ndtr(z)

    def quantile(self, p: Params, level: Any) -> np.ndarray:
        return special.ndtri(level)

    def partial_mean(self, p: Params, z: Any) -> np.ndarray:
        return -np.exp(self.logpdf(p, z))

    def sample(self, p: Params, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
        return rng.standard_normal(shape)

    def split(self, p: Params, parts: int, count: int, rng: np.random.Generator) -> np.ndarray:
        return rng.standard_normal((count, parts)) / math.sqrt(parts)

    def moment(self, p: Params, order: int) -> Any:
        return 0.0 if order % 2 else float(math.prod(range(1, order, 2)))

    def side_moments(self, p: Params, order: Any) -> tuple[Any, Any]:
        half = ops.exp(ops.gammaln((order + 1) / 2) + (order + 1) / 2 * math.log(2) - _LOG_ROOT_2PI) / 2
        return half, half
