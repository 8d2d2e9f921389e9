"""The cumulant function of the variance up to an expiry, at complex arguments and for many draws."""

import math

import numpy as np

from bayesvol.graph.jit import helper, kernel
from bayesvol.models.gamma.affine import DRIFT, LOADING, SCALE, SHAPE
from bayesvol.options.fourier import ComplexArray
from bayesvol.options.terms import Array


@helper
def _log1p(real: float, imag: float) -> complex:
    return complex(math.log1p(real * (2 + real) + imag * imag) / 2, math.atan2(imag, 1 + real))


@kernel
def sum_cgf(
    modes: Array, shift: Array, state: Array, factors: int, days: int, u: ComplexArray
) -> ComplexArray:
    """Return log E exp(u * sum of the next `days` values of x), or inf where a real u is too large.

    The arrays of the affine form, and `u`, have the draw as their first axis.
    """
    size, nodes = shift.shape[1], u.shape[1]
    out = np.empty(u.shape, np.complex128)
    # Real parts fill the first half of each row and imaginary parts the second, so that loops vectorise.
    then, v, g = np.empty((size, 2 * nodes)), np.empty((factors, 2 * nodes)), np.empty(2 * nodes)
    g_real, g_imag = g[:nodes], g[nodes:]
    for draw in range(len(u)):
        now, level = np.zeros((size, 2 * nodes)), np.zeros(2 * nodes)
        for _ in range(days):
            for f in range(factors):
                scale, shape = modes[draw, SCALE, f], modes[draw, SHAPE, f]
                for n in range(nodes):
                    real, imag = u[draw, n].real + now[f, n], u[draw, n].imag + now[f, nodes + n]
                    if imag == 0 and scale * real >= 1:
                        level[n], real = math.inf, 0.0
                    v[f, n], v[f, nodes + n] = real, imag
                    if shape != 0:
                        log = _log1p(-scale * real, -scale * imag)
                        level[n] -= shape * log.real
                        level[nodes + n] -= shape * log.imag
            np.dot(shift[draw], now, then)
            for r in range(size):
                scale, loading, drift = modes[draw, SCALE, r], modes[draw, LOADING, r], modes[draw, DRIFT, r]
                head, row = v[r if r < factors else 0], then[r]
                v_real, v_imag = head[:nodes], head[nodes:]
                for n in range(nodes):
                    real, imag = v_real[n], v_imag[n]
                    inverse = 1 / ((1 - scale * real) ** 2 + (scale * imag) ** 2)
                    g_real[n] = (real - scale * (real * real + imag * imag)) * inverse
                    g_imag[n] = imag * inverse
                for n in range(2 * nodes):
                    row[n] += loading * g[n]
                    level[n] += drift * g[n]
            now, then = then, now
        mean, spread = state[draw, size], state[draw, size + 1]
        affine = np.dot(state[draw, :size], now)
        for n in range(nodes):
            total = complex(level[n] + affine[n], level[nodes + n] + affine[nodes + n])
            if spread != 0:
                gap = complex(now[0, n] - now[1, n], now[0, nodes + n] - now[1, nodes + n])
                total -= mean * (_log1p(-spread * gap.real, -spread * gap.imag) / spread + gap)
                if gap.imag == 0 and spread * gap.real >= 1:
                    level[n] = math.inf
            out[draw, n] = math.inf if level[n] == math.inf else total
    return out
