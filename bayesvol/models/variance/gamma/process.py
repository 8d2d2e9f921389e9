"""The recursion that every member of the gamma family shares, and its cumulant generating function.

With y_t = x_t + Σ_j weight_j x_{t−j}, the cumulant generating function of x_{t+1} given the past is

    ψ_t(u) = w(u) + a(u) y_t + Σ_i beta_i ψ_{t−i}(theta_i u).

A member is a choice of the pair (w, a). Before the first date, x has always been equal to the start.
"""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

Array = NDArray[np.float64]

# Lags are dropped once all that is left of their weight in the mean is below this.
_NEGLIGIBLE = 1e-16


class Pair(Protocol):
    """The functions w and a of a member: a dataclass whose fields are arrays with one value a draw."""

    def functions(self, u: NDArray) -> tuple[NDArray, NDArray]:
        """Return w(u) and a(u) for real or complex u, whose last axis broadcasts against the draws."""

    def derivatives(self, order: int) -> tuple[Array, Array]:
        """Return the first `order` derivatives of w and of a at zero, each as (draws, order)."""

    @property
    def bound(self) -> Array:
        """The real u at which w and a stop being finite."""


@dataclass(frozen=True)
class GammaPair:
    """w(u) = −nu log(1 − scale u) + xi u/(1 − scale u) and a(u) = phi u/(1 − scale u)."""

    nu: Array
    scale: Array
    phi: Array
    xi: Array

    def functions(self, u: NDArray) -> tuple[NDArray, NDArray]:
        ratio = u / (1 - self.scale * u)
        # NumPy's log1p loses the real part of a small complex argument.
        return self.xi * ratio - self.nu * special.log1p(-self.scale * u), self.phi * ratio

    def derivatives(self, order: int) -> tuple[Array, Array]:
        n, scale = np.arange(1, order + 1), self.scale[:, None]
        ratio = special.factorial(n) * scale ** (n - 1)
        return (self.nu[:, None] * scale / n + self.xi[:, None]) * ratio, self.phi[:, None] * ratio

    @property
    def bound(self) -> Array:
        return 1 / self.scale


@dataclass(frozen=True)
class Process:
    """A pair with its lags: `beta` and `theta` are (draws, q), and `weight` is (draws, p − 1)."""

    pair: Pair
    beta: Array
    theta: Array
    weight: Array

    def __len__(self) -> int:
        return len(self.beta)

    def take(self, draws: Any) -> Self:
        """Return the process of some draws, given as an index, a slice or an array of indices."""
        draws = [draws] if isinstance(draws, int | np.integer) else draws
        pair = type(self.pair)(**{name: value[draws] for name, value in vars(self.pair).items()})
        return type(self)(pair, self.beta[draws], self.theta[draws], self.weight[draws])

    @property
    def taps(self) -> Array:
        """The weights of x_t, x_{t−1}, ... in y_t, as (draws, p)."""
        return np.column_stack([np.ones(len(self)), self.weight])

    def decay(self, n: int) -> Array:
        """Return the weights of the cumulant of order n on its own lags, as (draws, q)."""
        return self.beta * self.theta**n

    @property
    def persistence(self) -> Array:
        """The sum of the autoregressive coefficients of x."""
        return self.pair.derivatives(1)[1][:, 0] * self.taps.sum(1) + self.decay(1).sum(1)

    def inputs(self, x: ArrayLike, start: ArrayLike) -> Array:
        """Return y before each date and after the last, as (draws, dates + 1). `x` may differ by draw."""
        x = np.asarray(x, float)
        lags, n = self.weight.shape[1], x.shape[-1]
        padded = np.empty((len(self), lags + 1 + n))
        padded[:, : lags + 1], padded[:, lags + 1 :] = np.reshape(start, (-1, 1)), x
        y = padded[:, lags:].copy()
        for j in range(lags):
            y += self.weight[:, j, None] * padded[:, lags - 1 - j : lags + n - j]
        return y

    def cumulants(self, y: Array, order: int) -> Array:
        """Return the conditional cumulants that go with the inputs `y`, as (order, draws, dates + 1)."""
        w, a = self.pair.derivatives(order)
        return np.stack([accumulate(w[:, n, None] + a[:, n, None] * y, self.decay(n + 1)) for n in range(order)])


def accumulate(drive: Array, decay: Array) -> Array:
    """Run k_t = drive_t + Σ_i decay_i k_{t−i} for each draw, from the level that its first drive sustains."""
    from scipy import signal

    result = np.empty_like(drive)
    held = np.cumsum(decay[:, ::-1], axis=1)[:, ::-1] * (drive[:, 0] / (1 - decay.sum(1)))[:, None]
    poles = np.column_stack([np.ones(len(decay)), -decay])
    for i in range(len(drive)):
        result[i] = signal.lfilter([1.0], poles[i], drive[i], zi=held[i])[0]
    return result


def memory(process: Process) -> NDArray[np.int64]:
    """Return for each draw how many past values matter: earlier ones weigh under 1e-25 together."""
    p, q = process.taps.shape[1], process.beta.shape[1]
    return p + q * np.ceil(np.log(1e-25) / np.log(np.maximum(process.decay(1).sum(1), 1e-25))).astype(np.int64)


def _by_draw(params: Mapping[str, ArrayLike], name: str) -> Array:
    """Return a parameter as (draws, lags), with no lags if it is absent."""
    return np.asarray(params.get(name, ()), float).reshape(np.size(params["scale"]), -1)


def _gamma_pair(params: Mapping[str, ArrayLike]) -> GammaPair:
    values = {"nu": 0.0, "xi": 0.0} | dict(params)
    columns = (np.asarray(values[name], float).ravel() for name in ("nu", "scale", "phi", "xi"))
    return GammaPair(*np.broadcast_arrays(*columns))


def garg_process(params: Mapping[str, ArrayLike]) -> Process:
    """Make the process of GARG's parameters: one set, or arrays whose first axis is the draw."""
    return Process(_gamma_pair(params), *(_by_draw(params, name) for name in ("beta", "theta", "weight")))


def arg_process(params: Mapping[str, ArrayLike]) -> Process:
    """Make the process of ARG's parameters. It is GARG with theta = 1, and ARG's theta for beta."""
    pair, beta = _gamma_pair(params), _by_draw(params, "theta")
    if not beta.size:
        beta = np.zeros((len(beta), 1))
    rest = 1 - beta.sum(1)
    pair = dataclasses.replace(pair, nu=pair.nu * rest, xi=pair.xi * rest)
    return Process(pair, beta, np.ones_like(beta), _by_draw(params, "weight"))


def unroll(beta: Array, theta: Array, power: int = 1, share: float = _NEGLIGIBLE) -> tuple[NDArray, Array, Array]:
    """Unroll one draw's recursion into ψ_t(u) = Σ_k size_k [w(shrink_k u) + a(shrink_k u) y_{t−lag_k}].

    Return lag, size and shrink, without the terms that hold under about `share` of the cumulant of order
    `power`.
    """
    total = float(beta @ theta**power)
    if len(beta) == 1:
        lag = np.arange(1 + int(np.log(share) / np.log(total)) if total > 0 else 1)
        return lag, beta[0] ** lag, theta[0] ** lag
    sizes, logs = [np.ones(1)], [np.zeros(1)]
    while any(len(size) for size in sizes[-len(beta) :]):
        steps = range(min(len(beta), len(sizes)))
        log = np.concatenate([logs[-1 - i] + np.log(theta[i]) for i in steps])
        _, first, group = np.unique(log.round(10), return_index=True, return_inverse=True)
        size = np.bincount(group, np.concatenate([sizes[-1 - i] * beta[i] for i in steps]), len(first))
        kept = size * np.exp(power * log[first]) > share * (1 - total) / (1 + len(first))
        sizes.append(size[kept])
        logs.append(log[first][kept])
    lag = np.repeat(np.arange(len(sizes)), [len(size) for size in sizes])
    return lag, np.concatenate(sizes), np.exp(np.concatenate(logs))


def cgf_loadings(process: Process, u: ArrayLike, horizon: int, total: bool = True) -> tuple[NDArray, NDArray]:
    """Return the multi-step cumulant function of one draw as a linear function of the past.

    log E_T exp(u X) = constant + Σ_l loadings[l] x_{T−l}, where X is x_{T+1} + ... + x_{T+horizon}, or
    x_{T+horizon} alone if `total` is false. `u` is a vector, real or complex. The result is inf where a real
    u is too large.
    """
    from scipy import sparse

    u = np.asarray(u) * 1.0
    lag, size, shrink = unroll(process.beta[0], process.theta[0])
    shrinks, column = np.unique(shrink, return_inverse=True)
    taps = process.taps[0]
    rows = (lag + np.arange(len(taps))[:, None]).ravel()
    by_lag = sparse.csr_array((np.outer(taps, size).ravel(), (rows, np.tile(column, len(taps)))))
    all_lags, reach = np.bincount(column, size), by_lag.shape[0]
    loadings = np.zeros((horizon + reach, len(u)), u.dtype)
    loadings[: horizon if total else 1] = u
    constant, exploded = np.zeros_like(u), np.zeros(len(u), bool)
    for step in range(horizon):
        exploded |= (u.imag == 0) & (loadings[step].real >= process.pair.bound[0])
        w, a = process.pair.functions(shrinks[:, None] * np.where(exploded, 0, loadings[step]))
        constant += all_lags @ w
        loadings[step + 1 : step + 1 + reach] += by_lag @ a
    return np.where(exploded, np.inf, constant), loadings[horizon:]


def cgf(process: Process, u: ArrayLike, x: ArrayLike, start: float, horizon: int, total: bool = True) -> NDArray:
    """Return log E[exp(u X) | x] for one draw, in the shape of `u`. X is as in `cgf_loadings`."""
    constant, loadings = cgf_loadings(process, np.ravel(u), horizon, total)
    recent = np.asarray(x, float)[::-1][: len(loadings)]
    past = np.concatenate([recent, np.full(len(loadings) - len(recent), start)])
    return (constant + past @ loadings).reshape(np.shape(u))
