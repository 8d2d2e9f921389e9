"""Run a model of returns: through data for its likelihood and its state, and onward for forecasts."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, Self

import numpy as np

from bayesvol.data.series import Sample
from bayesvol.graph.native.expression import leaves
from bayesvol.graph.recursion import Loop, Recursion, Scalars
from bayesvol.models.core.conditional import Conditional
from bayesvol.priors.parameters import Params


@dataclass(frozen=True)
class ReturnsRecursion(Recursion):
    """The recursion of a `ReturnsModel`'s structure. A given start is its one constant."""

    model: Any

    @property
    def sizes(self) -> tuple[int, int, int]:
        return (
            len(self.model.layout.labels),
            int(self.model.start is not None),
            len(self.model.columns(np.ones(1))),
        )

    def averages(self, theta: Scalars, row: Scalars) -> Scalars:
        p = self.model.layout.split(theta)
        return self.model.start_terms(p, self.model.residual(p, row)) if self.model.start is None else []

    def initial(self, theta: Scalars, means: Scalars) -> Scalars:
        p = self.model.layout.split(theta)
        return self.model.initial_state(p, means if self.model.start is None else self.model.given_start(p, theta[-1]))

    def step(self, theta: Scalars, state: Scalars, row: Scalars) -> Scalars:
        p = self.model.layout.split(theta)
        return self.model.step(p, state, self.model.residual(p, row))

    def log_density(self, theta: Scalars, state: Scalars, row: Scalars) -> Any:
        p = self.model.layout.split(theta)
        z, log_slope = self.model.to_shock(p, state, self.model.residual(p, row))
        return self.model.shock.logpdf(p, z) + log_slope


@cache
def count_states(structure: Any) -> int:
    """The length of a model's state."""
    p = structure.layout.split(leaves(len(structure.layout.labels)))
    return len(structure.initial_state(p, structure.given_start(p, leaves(1)[0])))


@cache
def _filter_loop(structure: Any, keep: bool) -> Loop:
    recursion = ReturnsRecursion(structure)
    k, _, n_columns = recursion.sizes

    def body(theta: Scalars, state: Scalars, row: Scalars) -> tuple[Scalars, Scalars]:
        return recursion.step(theta, state, row), state if keep else []

    return Loop(body, k, count_states(structure), n_columns)


@cache
def _onward_loop(model: Any, moments: bool) -> Loop:
    """The state ends with the last return less mu. The outputs are that, or its conditional moments."""

    def body(theta: Scalars, carried: Scalars, row: Scalars) -> tuple[Scalars, Scalars]:
        p, state = model.layout.split(theta), carried[:-1]
        e, known = model.to_residual(p, state, row[0]), p.get("ar", 0.0) * carried[-1]
        outputs = [known + e]
        if moments:
            drift = model.residual_mean(p, state)
            outputs = [known + drift, model.residual_square(p, state) + known * (known + 2 * drift)]
        return [*model.step(p, state, e), known + e], outputs

    return Loop(body, len(model.layout.labels), count_states(model) + 1, 1)


@cache
def _moment_loop(model: Any) -> Loop:
    def body(theta: Scalars, _: Scalars, state: Scalars) -> tuple[Scalars, Scalars]:
        return [], [model.residual_mean(model.layout.split(theta), state)]

    return Loop(body, len(model.layout.labels), 0, count_states(model))


@dataclass(frozen=True, eq=False)
class ReturnsConditional(Conditional):
    """The laws of returns.

    Attributes
    ----------
    model : ReturnsModel
    draws : ndarray
        (draws, labels).
    states : ndarray
        (draws, states, rows).
    deviation : ndarray
        The return before each row less mu, as (draws, rows); 0 unless the mean is AR(1).
    """

    model: Any
    draws: np.ndarray
    states: np.ndarray
    deviation: np.ndarray

    @classmethod
    def filter(cls, model: Any, draws: np.ndarray, sample: Sample, rows: np.ndarray) -> Self:
        """Run the recursion through the sample, and keep the state at the given rows."""
        structure, rows = model.structure, np.asarray(rows)
        likelihood = model.likelihood(sample)
        state = ReturnsRecursion(structure).start(likelihood.extend(draws), likelihood.data, sample.n_start)
        first, last = rows[0], rows[-1]
        if first:
            state, _ = _filter_loop(structure, False)(draws, state, likelihood.data[:, :first])
        states = state[:, :, None]
        if last > first:
            # The last column only makes the loop write the state before it.
            columns = np.pad(likelihood.data[:, first:last], ((0, 0), (0, 1)))
            states = _filter_loop(structure, True)(draws, state, columns)[1]
        if not np.array_equal(rows, np.arange(first, last + 1)):
            states = states[:, :, rows - first]
        deviation = np.broadcast_to(0.0, (len(draws), len(rows)))
        if model.mean == "ar1":
            mu = model.layout.split(draws.T[:, :, None])["mu"]
            deviation = np.where(rows > 0, np.append(0.0, sample.values[0])[rows] - mu, 0.0)
        return cls(model, draws, states, deviation)

    @cached_property
    def p(self) -> Params:
        """The parameters, each as (draws, 1)."""
        return self.model.layout.split(self.draws.T[:, :, None])

    @property
    def state(self) -> list[np.ndarray]:
        """The state, each entry as (draws, rows)."""
        return list(self.states.swapaxes(0, 1))

    @cached_property
    def location(self) -> Any:
        """The return less its residual."""
        return self.centre() + self.p["ar"] * self.deviation if "ar" in self.p else self.centre()

    @cached_property
    def _drift(self) -> Any:
        if self.model.centred:
            return 0.0
        return _moment_loop(self.model.structure)(self.draws, np.empty((len(self.draws), 0)), self.states)[1][:, 0]

    def centre(self) -> Any:
        return self.p.get("mu", 0.0)

    def mean(self) -> np.ndarray:
        return np.broadcast_to(self.location + self._drift, self.deviation.shape)

    def variance(self) -> np.ndarray:
        return self.model.residual_square(self.p, self.state) - self._drift**2

    def shock(self, x: Any) -> np.ndarray:
        """The shock z that gives the return x."""
        return self.model.to_shock(self.p, self.state, x - self.location)[0]

    def standardise(self, x: Any) -> np.ndarray:
        return self.shock(x) - self.model.shock.mean(self.p)

    def cdf(self, x: Any) -> np.ndarray:
        return self.model.shock.cdf(self.p, self.shock(x))

    def sf(self, x: Any) -> np.ndarray:
        return self.model.shock.sf(self.p, self.shock(x))

    def quantile(self, level: Any) -> np.ndarray:
        return self.location + self.model.to_residual(self.p, self.state, self.model.shock.quantile(self.p, level))

    def partial_mean(self, x: Any) -> np.ndarray:
        z = self.shock(x)
        return self.location * self.model.shock.cdf(self.p, z) + self.model.residual_partial_mean(self.p, self.state, z)

    def run(self, horizon: int, paths: int, rng: np.random.Generator, moments: bool) -> np.ndarray:
        """Simulate r - mu, or its first two conditional moments, as (1 or 2, draws, rows, paths, horizon)."""
        n, rows = self.deviation.shape
        shocks = self.model.shock.sample(self.p, (n, rows * paths * horizon), rng)
        carried = np.concatenate([self.states, self.deviation[:, None]], axis=1).swapaxes(1, 2)
        carried = np.repeat(carried.reshape(n * rows, -1), paths, axis=0)
        theta = np.repeat(self.draws, rows * paths, axis=0)
        outputs = _onward_loop(self.model.structure, moments)(theta, carried, shocks.reshape(-1, 1, horizon))[1]
        return np.moveaxis(outputs.reshape(n, rows, paths, -1, horizon), 3, 0)

    def simulate(self, horizon: int, paths: int, rng: np.random.Generator) -> np.ndarray:
        return self.run(horizon, paths, rng, False)[0] + np.reshape(self.centre(), (-1, 1, 1, 1))

    def moments(self, horizon: int, paths: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        squares = self.model.square_forecast(self.p, self.state, horizon)
        ar, centre = self.p.get("ar", 0.0), np.reshape(self.centre(), (-1, 1, 1))
        if squares is not None and (self.model.centred or horizon == 1):
            means, totals = [self.deviation], [self.deviation**2]
            for square in squares:
                carried = ar * ar * totals[-1] if "ar" in self.p else 0.0
                totals.append(square + carried + 2 * ar * means[-1] * self._drift)
                means.append(ar * means[-1] + self._drift)
            return centre + np.stack(means[1:], axis=-1), np.stack(totals[1:], axis=-1)
        # Averaging each step's conditional moments leaves far less noise than averaging the returns would.
        mean, mean_square = self.run(horizon, paths, rng, True).mean(axis=3)
        if squares is not None and "ar" not in self.p:
            mean_square = np.stack(np.broadcast_arrays(*squares), axis=-1)
        if self.model.centred:
            mean = self.deviation[..., None] * np.reshape(ar, (-1, 1, 1)) ** np.arange(1, horizon + 1)
        return centre + mean, mean_square
