"""The equations of Realized GARCH, as a recursion through data and as moments of what is to come."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayesvol.distributions import Shock
from bayesvol.graph import ops
from bayesvol.graph.ops import Value
from bayesvol.graph.recursion import Recursion, Scalars
from bayesvol.models.core.model import Model
from bayesvol.priors.parameters import Params


def persistence(p: Params) -> Value:
    """Of log h."""
    return p["beta"] + p["gamma"] * p["phi"]


def intercept(p: Params) -> Value:
    """Of log h, once the realized variance is written out."""
    return p["omega"] + p["gamma"] * p["xi"]


def leverage(p: Params, z: Value) -> Value:
    """What the return's innovation adds to the log of the realized variance."""
    return p["tau1"] * z + p["tau2"] * (z * z - 1)


def log_news_mean(shock: Shock, p: Params, weight: np.ndarray) -> np.ndarray:
    """log E exp(weight (leverage(z) + sigma u)); inf where it does not exist."""
    linear, square = weight * p["tau1"], weight * p["tau2"]
    of_noise = (weight * p["sigma"]) ** 2 / 2
    with np.errstate(all="ignore"):
        if shock.moment_limit(p) is None:
            of_normal = linear**2 / (2 - 4 * square) - np.log1p(-2 * square) / 2
            return np.where(square < 0.5, of_normal - square + of_noise, np.inf)
        exists = (square < 0) | ((square == 0) & (linear == 0))
        if not exists.any():
            return np.full(exists.shape, np.inf)
        z, weights = shock.rule({x.name: np.asarray(p[x.name])[..., None] for x in shock.parameters()})
        terms = np.log(weights) + linear[..., None] * z + square[..., None] * z * z
        return np.where(exists, special.logsumexp(terms, axis=-1) - square + of_noise, np.inf)


@dataclass(frozen=True)
class RealizedRecursion(Recursion):
    """A row has the return and the log of the realized variance. The state is log h, and `start` the one constant."""

    model: Model
    shock: Shock

    @property
    def sizes(self) -> tuple[int, int, int]:
        return len(self.model.layout.labels), int(self.model.start is not None), 2

    def averages(self, theta: Scalars, row: Scalars) -> Scalars:
        return [(row[0] - self.model.layout.split(theta)["mu"]) ** 2] if self.model.start is None else []

    def initial(self, theta: Scalars, means: Scalars) -> Scalars:
        p = self.model.layout.split(theta)
        return [intercept(p) + persistence(p) * ops.log(means[0] if means else theta[-1])]

    def step(self, theta: Scalars, state: Scalars, row: Scalars) -> Scalars:
        p = self.model.layout.split(theta)
        return [p["omega"] + p["gamma"] * row[1] + p["beta"] * state[0]]

    def log_density(self, theta: Scalars, state: Scalars, row: Scalars) -> Value:
        p, (log_h,), (value, log_x) = self.model.layout.split(theta), state, row
        z = (value - p["mu"]) * ops.exp(-0.5 * log_h)
        u = (log_x - p["xi"] - p["phi"] * log_h - leverage(p, z)) * (1 / p["sigma"])
        of_variance = -0.5 * (u * u) - ops.log(p["sigma"] * math.sqrt(2 * math.pi)) - log_x
        return self.shock.logpdf(p, z) - 0.5 * log_h + of_variance
