"""The filter of stochastic volatility, which integrates the latent log variance g out of the likelihood.

The state is the mean, the variance and the third cumulant of g given the earlier returns. A few nodes with those
moments stand for its distribution. They move and stretch with it, so they serve at any persistence, where a fixed grid
would need ever more points. Bayes's rule and the transition are applied at each node, and the moments are taken again.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayesvol.graph import ops
from bayesvol.graph.ops import Value
from bayesvol.graph.recursion import Scalars
from bayesvol.priors.parameters import Params


class Moments(NamedTuple):
    """The mean, the variance and the third cumulant of the log variance."""

    mean: Value
    variance: Value
    third: Value


def _rule(scores: np.ndarray, weights: np.ndarray) -> list[tuple[float, float]]:
    """Normal scores and their probabilities, with a mean of exactly 0 and a variance of exactly 1."""
    weights = weights / weights.sum()
    scores = scores - weights @ scores
    return list(zip((scores / np.sqrt(weights @ scores**2)).tolist(), weights.tolist(), strict=True))


# An outlier pulls g to the right: a little under t innovations, and under normal ones without bound.
_WHOLE = np.arange(-4.0, 8.0)
_RULES = {True: _rule(*np.polynomial.hermite_e.hermegauss(6)), False: _rule(_WHOLE, np.exp(-(_WHOLE**2) / 2))}


def at_score(state: Scalars, score: Value) -> Value:
    """The log variance that a standard normal score stands for: a quadratic with the state's three moments."""
    mean, variance, third = state
    bend = third * (1 / 6) / (variance * ops.sqrt(variance))
    spread = ops.sqrt(variance / (1 + 2 * bend * bend))
    return mean + spread * score + (spread * bend) * (score * score - 1)


def _moments(weights: Scalars, means: Scalars, variances: Scalars) -> Moments:
    """Of a mixture of normal distributions."""
    mean = sum(weight * own for weight, own in zip(weights, means, strict=True))
    variance, third = 0.0, 0.0
    for weight, own, noise in zip(weights, means, variances, strict=True):
        gap = own - mean
        variance = variance + weight * (gap * gap + noise)
        third = third + weight * gap * (gap * gap + 3 * noise)
    return Moments(mean, variance, third)


@dataclass(frozen=True, eq=False)
class Nodes:
    """The distribution of one date's log variance. `p` has `nu` under t innovations, and `rho` under leverage."""

    p: Params
    state: Scalars

    @property
    def _has_tails(self) -> bool:
        return "nu" in self.p

    @property
    def weights(self) -> list[float]:
        """The probability of each node."""
        return [weight for _, weight in _RULES[self._has_tails]]

    @cached_property
    def values(self) -> list[Value]:
        """The log variance at each node."""
        return [at_score(self.state, score) for score, _ in _RULES[self._has_tails]]

    def mean_power(self, power: Value) -> Value:
        """E exp(power g)."""
        return sum(weight * ops.exp(power * g) for weight, g in zip(self.weights, self.values, strict=True))

    def _weigh(self, e: Value) -> tuple[Value, list[Value], list[Value]]:
        """The log of the sum of the nodes' densities without their constant, their shares, and z at each."""
        shocks = [e * ops.exp(-0.5 * g) for g in self.values]
        if self._has_tails:
            nu = self.p["nu"]
            depths = [(nu + 1) / 2 * ops.log(1 + z * z * (1 / (nu - 2))) for z in shocks]
        else:
            depths = [0.5 * (z * z) for z in shocks]
        logs = [-0.5 * g - depth for g, depth in zip(self.values, depths, strict=True)]
        # An outlier underflows at the low nodes first, so the densities are taken relative to the highest node's.
        masses = [weight * ops.exp(x - logs[-1]) for weight, x in zip(self.weights, logs, strict=True)]
        total = sum(masses)
        return logs[-1] + ops.log(total), [mass * (1 / total) for mass in masses], shocks

    def log_density(self, e: Value, log_peak: Value) -> Value:
        """Of a residual, where the innovations' own log-density at 0 is `log_peak`."""
        return log_peak + self._weigh(e)[0]

    def _transitions(self, shocks: Scalars) -> tuple[list[Value], list[Value]]:
        """The mean and the variance of the next log variance, given each node and its innovation."""
        p = self.p
        means = [p["level"] + p["phi"] * (g - p["level"]) for g in self.values]
        noise = p["sigma"] ** 2
        if "rho" not in p:
            return means, [noise] * len(means)
        pull, unexplained = p["sigma"] * p["rho"], noise * (1 - p["rho"] ** 2)
        if not self._has_tails:
            return [mean + pull * z for mean, z in zip(means, shocks, strict=True)], [unexplained] * len(means)
        # Given z, its normal part is z / sqrt(nu - 2 + z²) times a chi variable of nu + 1 degrees of freedom.
        nu = p["nu"]
        chi_mean = math.sqrt(2) * ops.exp(ops.gammaln(nu / 2 + 1) - ops.gammaln((nu + 1) / 2))
        ratios = [z * (1 / ops.sqrt(nu - 2 + z * z)) for z in shocks]
        return (
            [mean + pull * chi_mean * ratio for mean, ratio in zip(means, ratios, strict=True)],
            [unexplained + pull**2 * (nu + 1 - chi_mean**2) * (ratio * ratio) for ratio in ratios],
        )

    def following(self, e: Value) -> Moments:
        """The next date's state, after the residual e."""
        _, shares, shocks = self._weigh(e)
        return _moments(shares, *self._transitions(shocks))

    def filtered(self, e: Value) -> tuple[Moments, Value]:
        """This date's moments given its residual too, and the covariance with the next date's log variance."""
        _, shares, shocks = self._weigh(e)
        own = _moments(shares, self.values, [0.0] * len(shares))
        parts = zip(shares, self.values, self._transitions(shocks)[0], strict=True)
        return own, sum(share * (g - own.mean) * following for share, g, following in parts)
