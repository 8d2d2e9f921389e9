"""The copula's full likelihood. Each date's matrix is inverted by sweeps, with many dates side by side."""

import math

import numpy as np

from bayesvol.graph.native.jit import helper, is_null, native
from bayesvol.models.portfolio.block import LANES
from bayesvol.models.portfolio.native.shared import Memory, relieve, t_constant, t_score, unpack, write_gradient

# Rows for each series: y = x sqrt(Q[i, i]), its derivative in nu, 1/Q[i, i], v = Q⁻¹y, and two for the sweeps.
Y, Y_NU, INVERSE, V, COLUMN, SCALED = range(6)
# Rows for all series together: two products and their logs, x'R⁻¹x, x'x, twice the slope in x'R⁻¹x, the derivatives.
DET, OWN, LOG_DET, LOG_OWN, FORM, SQUARES, PULL, BY_A, BY_B, BY_NU, N_SUMS = range(11)


@helper
def _entry(i: int, j: int) -> np.uint32:
    """Where a symmetric matrix's entry lies in its lower triangle."""
    return np.uint32(max(i, j) * (max(i, j) + 1) // 2 + min(i, j))


@helper
def _filter(
    q: np.ndarray, state: np.ndarray, z: np.ndarray, other: np.ndarray, level: float, a: float, b: float
) -> None:
    """Write one entry's Q, G and H to the rows of `q`."""
    g, h = state[0], state[1]
    for t in range(LANES):
        q[t] = z[t] * other[t] - level
    # Two dates a step, since each step waits for the one before.
    for half in range(LANES // 2):
        t = 2 * half
        q[LANES + t] = g
        q[LANES + t + 1] = q[t] + b * g
        q[2 * LANES + t] = h
        q[2 * LANES + t + 1] = g + b * h
        h = q[t] + 2 * b * g + b * b * h
        g = q[t + 1] + b * q[t] + b * b * g
    state[0], state[1] = g, h
    for t in range(LANES):
        q[t] = level + a * q[LANES + t]


@helper
def _series(own: np.ndarray, sums: np.ndarray, q: np.ndarray, z: np.ndarray, cubics: np.ndarray, heavy: float) -> None:
    for t in range(LANES):
        own[Y, t], own[Y_NU, t] = t_score(z[t], cubics)
    for t in range(LANES):
        x = own[Y, t]
        factor = 1 + x * x * heavy
        sums[OWN, t] *= factor
        sums[SQUARES, t] += x * x
        sums[BY_NU, t] += (1 + heavy) / 2 * x * (2 * own[Y_NU, t] - x * heavy) / factor
    for t in range(LANES):
        root = math.sqrt(q[t])
        own[Y, t] *= root
        own[Y_NU, t] *= root
        own[INVERSE, t] = 1 / q[t]
        own[V, t] = 0.0


@helper
def _sweep(q: np.ndarray, own: np.ndarray, sums: np.ndarray, k: int) -> None:
    """After a sweep of every k, `q` holds -Q⁻¹."""
    pivot = q[_entry(k, k)]
    for t in range(LANES):
        sums[DET, t] *= pivot[t] * own[k, INVERSE, t]
        pivot[t] = -1 / pivot[t]
    for i in range(len(own)):
        if i == k:
            continue
        entry, column, scaled = q[_entry(i, k)], own[i, COLUMN], own[i, SCALED]
        for t in range(LANES):
            column[t] = entry[t]
            entry[t] *= -pivot[t]
            scaled[t] = entry[t]
        for j in range(i + 1):
            if j != k:
                target, other = q[_entry(i, j)], own[j, SCALED]
                for t in range(LANES):
                    target[t] -= column[t] * other[t]


@helper
def _slopes(q: np.ndarray, own: np.ndarray, sums: np.ndarray) -> None:
    by_a, by_b, pull = sums[BY_A], sums[BY_B], sums[PULL]
    for i in range(len(own)):
        mine = own[i]
        for j in range(i):
            entry, v = q[_entry(i, j)], own[j, V]
            for t in range(LANES):
                slope = pull[t] * mine[V, t] * v[t] + entry[t]
                by_a[t] += slope * entry[LANES + t]
                by_b[t] += slope * entry[2 * LANES + t]
        entry = q[_entry(i, i)]
        for t in range(LANES):
            pulled = pull[t] * mine[V, t]
            slope = (pulled * mine[V, t] + entry[t] + (1 - pulled * mine[Y, t]) * mine[INVERSE, t]) / 2
            by_a[t] += slope * entry[LANES + t]
            by_b[t] += slope * entry[2 * LANES + t]
        for t in range(LANES):
            sums[BY_NU, t] -= pull[t] * mine[V, t] * mine[Y_NU, t]


@helper
def _solve(q: np.ndarray, own: np.ndarray, sums: np.ndarray, heaviness: float) -> None:
    n = len(own)
    for k in range(n):
        _sweep(q, own, sums, k)
        if k % 16 == 15:
            relieve(sums[DET], sums[LOG_DET])
    for i in range(n):
        for j in range(n):
            v, entry, y = own[i, V], q[_entry(i, j)], own[j, Y]
            for t in range(LANES):
                v[t] -= entry[t] * y[t]
        for t in range(LANES):
            sums[FORM, t] += own[i, V, t] * own[i, Y, t]
    for t in range(LANES):
        sums[PULL, t] = (1 + n * heaviness) / (1 + sums[FORM, t] * heaviness)


def _log_likelihood(
    theta: Memory, data: Memory, rows: int, n_start: int, weights: Memory, terms: Memory, grad: Memory
) -> float:
    a, b, heaviness, unconditional, cubics, scores = unpack(theta, data, rows)
    n = len(scores)
    constant, constant_by_nu = t_constant(heaviness, n)
    q = np.empty((n * (n + 1) // 2, 3 * LANES))
    states = np.zeros((len(q), 2))
    own = np.empty((n, 6, LANES))
    sums = np.empty((N_SUMS, LANES))
    total = by_a = by_b = by_nu = 0.0
    for first in range(0, rows, LANES):
        for row in range(N_SUMS):
            for t in range(LANES):
                sums[row, t] = 1.0 if row < LOG_DET else 0.0
        for i in range(n):
            for j in range(i + 1):
                at = _entry(i, j)
                _filter(q[at], states[at], scores[i, first:], scores[j, first:], unconditional[i, j], a, b)
            _series(own[i], sums, q[_entry(i, i)], scores[i, first:], cubics, heaviness)
            if i % 2:
                relieve(sums[OWN], sums[LOG_OWN])
        _solve(q, own, sums, heaviness)
        _slopes(q, own, sums)
        for t in range(min(LANES, rows - first)):
            weight = weights[first + t]
            term = -(sums[LOG_DET, t] + math.log(sums[DET, t])) / 2
            if heaviness:
                log_own = sums[LOG_OWN, t] + math.log(sums[OWN, t])
                log_joint = math.log(1 + sums[FORM, t] * heaviness)
                term += constant + ((1 / heaviness + 1) * log_own - (1 / heaviness + n) * log_joint) / 2
                direct = (log_own - log_joint + sums[PULL, t] * sums[FORM, t] * heaviness) / 2
                by_nu += weight * (constant_by_nu + direct + sums[BY_NU, t])
            else:
                term -= (sums[FORM, t] - sums[SQUARES, t]) / 2
            terms[first + t] = term
            total += weight * term
            by_a += weight * sums[BY_A, t]
            by_b += weight * sums[BY_B, t]
    if not is_null(grad):
        write_gradient(grad, data, by_a, a * by_b, by_nu)
    return total


_compiled = native(_log_likelihood)


def load() -> object:
    """Compile the kernel, or find it compiled."""
    return _compiled()
