"""The family's scalar recursions: its cumulants, which give the pseudo-likelihood, and ARG's exact density."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from bayesvol.graph import ops
from bayesvol.graph.bessel import noncentral_gamma_logpdf
from bayesvol.graph.recursion import Recursion, Scalars
from bayesvol.models.core import lags


@dataclass(frozen=True)
class Linear:
    """k[t] = intercept + Σ_j loadings[j] x[t−j] + Σ_i decays[i] k[t−1−i], with the state of `lags`."""

    intercept: Any
    loadings: Scalars
    decays: Scalars

    @property
    def size(self) -> int:
        """The length of its state."""
        return max(len(self.loadings), len(self.decays))

    def begin(self, start: Any) -> list[Any]:
        """The state that a constant x sustains."""
        impacts = [loading * start for loading in self.loadings]
        level = (self.intercept + sum(impacts)) / (1 - sum(self.decays))
        return lags.begin(self.intercept, impacts, self.decays, level)

    def advance(self, state: Scalars, x: Any) -> list[Any]:
        """The state after the value x."""
        return lags.advance(state, self.intercept, [loading * x for loading in self.loadings], self.decays)


@dataclass(frozen=True)
class _LinearRecursion(Recursion):
    """Several `Linear` recursions of a model's structure, side by side. A given start is the one constant."""

    model: Any

    def parts(self, theta: Scalars) -> Sequence[Linear]:
        """The recursions, by default those of the first two cumulants."""
        return [self.model.cumulant_recursion(self.model.layout.split(theta), order) for order in (1, 2)]

    @property
    def sizes(self) -> tuple[int, int, int]:
        return len(self.model.layout.labels), int(self.model.start is not None), 1

    def averages(self, theta: Scalars, row: Scalars) -> Scalars:
        return [row[0]] if self.model.start is None else []

    def initial(self, theta: Scalars, means: Scalars) -> Scalars:
        start = means[0] if self.model.start is None else theta[-1]
        return [entry for part in self.parts(theta) for entry in part.begin(start)]

    def step(self, theta: Scalars, state: Scalars, row: Scalars) -> Scalars:
        following: list[Any] = []
        for part in self.parts(theta):
            following += part.advance(state[len(following) :][: part.size], row[0])
        return following


@dataclass(frozen=True)
class PseudoRecursion(_LinearRecursion):
    """The order-two pseudo-likelihood: a normal density with the model's conditional mean and variance."""

    def log_density(self, theta: Scalars, state: Scalars, row: Scalars) -> Any:
        mean, variance = state[0], state[self.parts(theta)[0].size]
        return -0.5 * (math.log(2 * math.pi) + ops.log(variance) + (row[0] - mean) ** 2 / variance)


@dataclass(frozen=True)
class ARGRecursion(_LinearRecursion):
    """ARG's noncentral gamma density. The state is m."""

    def parts(self, theta: Scalars) -> Sequence[Linear]:
        p = self.model.layout.split(theta)
        return [Linear(0.0, [1.0, *p["weight"]], p["theta"])]

    def log_density(self, theta: Scalars, state: Scalars, row: Scalars) -> Any:
        p, x = self.model.layout.split(theta), row[0]
        scale = p["scale"]
        intensity = (p.get("xi", 0.0) + p["phi"] * state[0]) / scale
        z = ops.where(x > 0, x / scale, 1.0)
        density = noncentral_gamma_logpdf(z, p.get("nu", 0.0), intensity) - ops.log(scale)
        atom = ops.where(x < 0, -math.inf, -intensity) if self.model.zeros else -math.inf
        return ops.where(x > 0, density, atom)
