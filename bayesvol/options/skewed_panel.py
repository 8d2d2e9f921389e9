"""Quick time values for a whole panel of quotes, with leverage, and their derivatives.

With K(z) the cumulant function of the log price at 1/2 + z, the time value at the log-moneyness k is

    exp(−|k|/2) + 1/(2πi) ∫ exp(K(z) − z k) / (z² − 1/4) dz.

The integral runs along one of two fixed hyperbolas through 0, which bend to the right and to the left as in
`fourier`. K is costly, and its singularities lie on the real axis. So it is computed at a few points of the imaginary
axis, and carried to both hyperbolas by rational interpolation with fixed real poles, which is one product of matrices.
"""

import math

import numpy as np

from bayesvol.graph.inversion.lanes import exp, fill, load, store, total
from bayesvol.graph.native.jit import helper, kernel
from bayesvol.graph.native.lanes import WIDTH
from bayesvol.options.fourier import ComplexArray
from bayesvol.options.skewed_transform import BLOCKS, COLUMNS, log_price_cgf, pull_back
from bayesvol.options.terms import Array
from bayesvol.options.transform import Adjoints, Chains, Form

# The interpolation and the quadrature leave about 1e-10 in a time value.
RESOLUTION = 1e-9

_SLANT = math.tan(math.pi / 12)
_PATH_BLOCKS = 8
_PATH_COLUMNS = 2 * WIDTH * _PATH_BLOCKS
_STEP = 0.086
_NEGLIGIBLE = -22.0  # the logarithm of a term, after which the rest of a contour is left out
_HEIGHTS = 0.9 * np.sinh(0.238 * (np.arange(WIDTH * BLOCKS) + 0.5))
_TOP = float(_HEIGHTS[-1])
# Where each part of the constants ends: the nodes, the hyperbolas, their weights and the interpolation.
_NODES_END = 2 * COLUMNS
_PATHS_END = _NODES_END + 2 * _PATH_COLUMNS
_WEIGHTS_END = _PATHS_END + 2 * _PATH_COLUMNS


def _in_lanes(z: ComplexArray) -> Array:
    """Lay the last axis out as rows of lanes."""
    blocks = z.reshape(*z.shape[:-1], -1, WIDTH)
    return np.concatenate([blocks.real, blocks.imag], axis=-1).reshape(*z.shape[:-1], -1)


def _interpolation(z: ComplexArray) -> Array:
    """Return the real matrix that takes K at the nodes to K at `z`. K is 0 at ±1/2, and real on the real axis."""
    nodes = 1j * np.concatenate([_HEIGHTS, -_HEIGHTS])
    poles = np.hypot(_HEIGHTS, 0.5)
    poles = np.concatenate([poles, -poles])
    gaps = nodes[:, None] - nodes + np.eye(len(nodes))
    weights = np.prod((nodes[:, None] - poles) / gaps, axis=1) / (nodes**2 - 0.25)
    shared = np.prod((z[:, None] - nodes) / (z[:, None] - poles), axis=1) * (z**2 - 0.25)
    upper, lower = np.split(weights[:, None] * shared / (z - nodes[:, None]), 2)
    of_real, of_imaginary = (_in_lanes(x).reshape(BLOCKS, WIDTH, -1) for x in (upper + lower, 1j * (upper - lower)))
    return np.concatenate([of_real, of_imaginary], axis=1).reshape(COLUMNS, -1)


def constants(log_moneyness: Array, typical: float, factor: float) -> Array:
    """Return the nodes, both hyperbolas, their weights and the interpolation. They serve any quotes."""
    v = _STEP * (np.arange(WIDTH * _PATH_BLOCKS) + 0.5)
    slant = _SLANT * np.array([[-1], [1]])
    z = (slant * (np.cosh(v) - 1) + 1j * np.sinh(v)).ravel()
    weights = _STEP * (np.cosh(v) - 1j * slant * np.sinh(v)).ravel() / (np.pi * (z * z - 0.25))
    u = 0.5 + 1j * _HEIGHTS
    parts = [u, factor * (u * u - u) / 2, z, weights]
    return np.concatenate([*map(_in_lanes, parts), _interpolation(z).ravel()])


@helper
def _reach(on_nodes: Array, on_paths: Array, paths: Array, k: float) -> tuple[int, int]:
    """Return the first block of a strike's hyperbola, and the block at which its terms have died out."""
    drift = on_nodes[COLUMNS - 1] / _TOP
    first = _PATH_BLOCKS if k > drift else 0
    for block in range(first + 1, first + _PATH_BLOCKS):
        if on_paths[2 * WIDTH * block] - paths[2 * WIDTH * block] * k < _NEGLIGIBLE:
            return first, block
    return first, first + _PATH_BLOCKS


@kernel
def time_values(form: Form, rho: float, chains: Chains, fixed: Array) -> tuple[Array, tuple[Array, Array, Array]]:
    """Return each quote's time value, and what `derivatives` needs."""
    dates, days, firsts, strikes = chains
    paths, weights = fixed[_NODES_END:_PATHS_END], fixed[_PATHS_END:_WEIGHTS_END]
    on_nodes, slopes = log_price_cgf(form, rho, fixed[:_NODES_END], dates, days)
    on_paths = np.dot(on_nodes, fixed[_WEIGHTS_END:].reshape(COLUMNS, 2 * _PATH_COLUMNS))
    exists = rho * form[0][0, 0] < 1
    values = np.empty(len(strikes))
    for chain in range(len(dates)):
        own_nodes, own_paths = on_nodes[chain], on_paths[chain]
        for i in range(firsts[chain], firsts[chain + 1]):
            k = strikes[i]
            first, last = _reach(own_nodes, own_paths, paths, k)
            terms = fill(0.0, 0.0)
            for block in range(first, last):
                terms += exp(load(own_paths, block) - load(paths, block) * k) * load(weights, block)
            values[i] = math.exp(-abs(k) / 2) + total(terms) if exists else math.nan
    return values, (on_nodes, on_paths, slopes)


@kernel
def _conjugate(lanes: Array) -> None:
    for i in range(lanes.shape[0]):
        for n in range(lanes.shape[1]):
            lanes[i, n] = -lanes[i, n] if n & WIDTH else lanes[i, n]


@kernel
def derivatives(
    form: Form, rho: float, chains: Chains, fixed: Array, kept: tuple[Array, Array, Array], d_values: Array
) -> tuple[Adjoints, float]:
    """Return the derivatives of Σ d_values * time values in the form's arrays and in `rho`."""
    dates, days, firsts, strikes = chains
    on_nodes, on_paths, slopes = kept
    paths, weights = fixed[_NODES_END:_PATHS_END], fixed[_PATHS_END:_WEIGHTS_END]
    d_paths = np.zeros(on_paths.shape)
    for chain in range(len(dates)):
        own_nodes, own_paths, out = on_nodes[chain], on_paths[chain], d_paths[chain]
        for i in range(firsts[chain], firsts[chain + 1]):
            first, last = _reach(own_nodes, own_paths, paths, strikes[i])
            for block in range(first, last):
                term = exp(load(own_paths, block) - load(paths, block) * strikes[i])
                store(out, block, load(out, block) + term * d_values[i])
        for block in range(2 * _PATH_BLOCKS):
            store(out, block, load(out, block) * load(weights, block))
    _conjugate(d_paths)
    d_nodes = np.dot(d_paths, fixed[_WEIGHTS_END:].reshape(COLUMNS, 2 * _PATH_COLUMNS).T)
    _conjugate(d_nodes)
    return pull_back(form, rho, fixed[:_NODES_END], dates, days, slopes, d_nodes)
