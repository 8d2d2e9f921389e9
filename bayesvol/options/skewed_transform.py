"""The cumulant function of the log price under leverage, for many dates and expiries, and its derivatives.

It is the recursion of `transform` at complex arguments u, in which each day's x has the weight
rho u + factor (u² − u)/2, and each day's ψ_t(rho) the weight −u. Complex numbers lie in rows of `lanes`. The adjoint
of a complex number z is the b for which a real result changes by Re(b dz).
"""

import math

import numpy as np
from numpy.typing import NDArray

from bayesvol.graph.inversion.lanes import fill, load, log1p, store, total
from bayesvol.graph.native.jit import kernel
from bayesvol.graph.native.lanes import WIDTH
from bayesvol.models.variance.gamma.affine import DRIFT, LOADING, SCALE, SHAPE
from bayesvol.options.terms import Array
from bayesvol.options.transform import Adjoints, Form

BLOCKS = 3
#: How many floats hold the nodes.
COLUMNS = 2 * WIDTH * BLOCKS


@kernel
def log_price_cgf(form: Form, rho: float, nodes: Array, dates: NDArray, days: NDArray) -> tuple[Array, Array]:
    """Return it as (chains, COLUMNS), and the state's coefficients by days to go.

    `nodes` holds u and then factor (u² − u)/2. A chain is a row of the states and a number of days, which must rise.
    """
    modes, shift, states, factors = form
    size = len(shift)
    slopes = np.empty((days[-1] + 1, size, COLUMNS))
    slopes[0] = 0.0
    level = np.zeros(COLUMNS)
    out = np.empty((len(days), COLUMNS))
    chain = 0
    for day in range(days[-1]):
        now, then = slopes[day], slopes[day + 1]
        np.dot(shift, now, then)
        for r in range(size):
            scale, shape = modes[SCALE, r], modes[SHAPE, r]
            at_rho = rho / (1 - scale * rho)
            for block in range(BLOCKS):
                u = load(nodes, block)
                v = u * rho + load(nodes, BLOCKS + block) + load(now, (r if r < factors else 0) * BLOCKS + block)
                g = v / (1.0 - v * scale) - u * at_rho
                store(then, r * BLOCKS + block, load(then, r * BLOCKS + block) + g * modes[LOADING, r])
                added = g * modes[DRIFT, r]
                if shape != 0:
                    added -= (log1p(v * -scale) - u * math.log1p(-scale * rho)) * shape
                store(level, block, load(level, block) + added)
        while chain < len(days) and days[chain] == day + 1:
            state = states[dates[chain]]
            mean, spread = state[size], state[size + 1]
            for block in range(BLOCKS):
                value = load(level, block)
                for r in range(size):
                    value += load(then, r * BLOCKS + block) * state[r]
                if spread != 0:
                    gap = load(then, block) - load(then, BLOCKS + block)
                    value -= (log1p(gap * -spread) / spread + gap) * mean
                store(out, chain * BLOCKS + block, value)
            chain += 1
    return out, slopes


@kernel
def _pull_chain(state: Array, then: Array, weights: Array, d_state: Array, d_then: Array, d_level: Array) -> None:
    size = len(then)
    mean, spread = state[size], state[size + 1]
    for block in range(BLOCKS):
        weight = load(weights, block)
        store(d_level, block, load(d_level, block) + weight)
        for r in range(size):
            at = r * BLOCKS + block
            d_state[r] += total(weight * load(then, at))
            store(d_then, at, load(d_then, at) + weight * state[r])
        if spread != 0:
            gap = load(then, block) - load(then, BLOCKS + block)
            log = log1p(gap * -spread) / spread
            ratio = gap / (1.0 - gap * spread)
            d_state[size] -= total(weight * (log + gap))
            d_state[size + 1] += total(weight * (log + ratio)) * mean / spread
            d_gap = weight * ratio * (mean * spread)
            store(d_then, block, load(d_then, block) + d_gap)
            store(d_then, BLOCKS + block, load(d_then, BLOCKS + block) - d_gap)


@kernel
def pull_back(
    form: Form, rho: float, nodes: Array, dates: NDArray, days: NDArray, slopes: Array, weights: Array
) -> tuple[Adjoints, float]:
    """Return the derivatives of Σ Re(weights * log_price_cgf) in the form's arrays and in `rho`."""
    modes, shift, states, factors = form
    size = len(shift)
    d_modes, d_shift, d_states = np.zeros((4, size)), np.zeros((size, size)), np.zeros(states.shape)
    d_then, d_now, conjugate = np.zeros((size, COLUMNS)), np.empty((size, COLUMNS)), np.empty((size, COLUMNS))
    d_level, product = np.zeros(COLUMNS), np.empty((size, size))
    d_rho = 0.0
    chain = len(days) - 1
    for day in range(days[-1] - 1, -1, -1):
        now = slopes[day]
        while chain >= 0 and days[chain] == day + 1:
            date = dates[chain]
            _pull_chain(states[date], slopes[day + 1], weights[chain], d_states[date], d_then, d_level)
            chain -= 1
        for r in range(size):
            for n in range(COLUMNS):
                conjugate[r, n] = -d_then[r, n] if n & WIDTH else d_then[r, n]
        np.dot(conjugate, now.T, product)
        np.dot(shift.T, d_then, d_now)
        for r in range(size):
            for k in range(size):
                d_shift[r, k] += product[r, k]
            scale, shape = modes[SCALE, r], modes[SHAPE, r]
            inverse_at_rho = 1 / (1 - scale * rho)
            at_rho = rho * inverse_at_rho
            on_loading = on_drift = on_scale = on_rho = fill(0.0, 0.0)
            for block in range(BLOCKS):
                head = (r if r < factors else 0) * BLOCKS + block
                u, of_row, of_level = load(nodes, block), load(d_then, r * BLOCKS + block), load(d_level, block)
                v = u * rho + load(nodes, BLOCKS + block) + load(now, head)
                inverse = 1.0 / (1.0 - v * scale)
                ratio = v * inverse
                g = ratio - u * at_rho
                d_g = of_row * modes[LOADING, r] + of_level * modes[DRIFT, r]
                d_v = (d_g * inverse + of_level * (shape * scale)) * inverse
                on_loading += of_row * g
                on_drift += of_level * g
                on_scale += d_g * (ratio * ratio - u * at_rho**2) + of_level * g * shape
                on_rho += u * (d_v - d_g * inverse_at_rho**2 - of_level * (shape * scale * inverse_at_rho))
                store(d_now, head, load(d_now, head) + d_v)
                if r < factors:
                    d_modes[SHAPE, r] -= total(of_level * (log1p(v * -scale) - u * math.log1p(-scale * rho)))
            d_modes[LOADING, r] += total(on_loading)
            d_modes[DRIFT, r] += total(on_drift)
            d_modes[SCALE, r] += total(on_scale)
            d_rho += total(on_rho)
        d_then, d_now = d_now, d_then
    return (d_modes, d_shift, d_states), d_rho
