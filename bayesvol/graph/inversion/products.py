"""The products of a contour's table with the lagged inputs, and their adjoints: where the time goes.

Dates go four at a time, so that a row of the table is read or written once for all four. `batch[1]` holds
their rows, and `terms` has `STRIDE` rows for each. A block of the table is the constant, `depth` near lags,
and 16 stand-ins for each lag of ψ.
"""

from typing import Any

import numpy as np

from bayesvol.graph.inversion.lanes import load, load_real, store, store_real, total
from bayesvol.graph.native.jit import helper
from bayesvol.graph.native.lanes import WIDTH

BATCH, STRIDE = 4, 64


@helper
def _lagged(y: Any, t: int, lag: int) -> float:
    return y[np.uint64(max(t - lag, 0))]


@helper
def multiply(
    table: Any, top: int, depth: int, q: int, y: Any, states: Any, batch: Any, terms: Any, block: int, parts: int
) -> None:
    """Write ψ at one block's nodes, for each date of the batch: its real part, and with two `parts` its imaginary one.

    One part of two dates is as much as sixteen vector registers hold.
    """
    for part in range(parts):
        for first in range(0, BATCH, 2):
            t0, t1 = batch[1, first], batch[1, first + 1]
            a = b = load_real(table, 2 * top + part)
            for j in range(depth):
                row = load_real(table, 2 * (top + 1 + j) + part)
                a, b = a + row * _lagged(y, t0, j), b + row * _lagged(y, t1, j)
            for j in range(depth, depth + q):
                f0, f1 = np.uint64(max(t0 - j, 0)), np.uint64(max(t1 - j, 0))
                for k in range(WIDTH):
                    row = load_real(table, 2 * (top + 1 + depth + (j - depth) * WIDTH + k) + part)
                    a, b = a + row * states[f0, k], b + row * states[f1, k]
            store_real(terms, 2 * (first * STRIDE + block) + part, a)
            store_real(terms, 2 * ((first + 1) * STRIDE + block) + part, b)


@helper
def table_adjoint(
    table_bar: Any, top: int, depth: int, q: int, y: Any, states: Any, batch: Any, terms: Any, block: int
) -> None:
    """Add the batch's gradient in one block of the table, given that in ψ as `terms`."""
    t0, t1, t2, t3 = batch[1, 0], batch[1, 1], batch[1, 2], batch[1, 3]
    a, b = load(terms, block), load(terms, STRIDE + block)
    c, d = load(terms, 2 * STRIDE + block), load(terms, 3 * STRIDE + block)
    store(table_bar, top, load(table_bar, top) + a + b + c + d)
    for j in range(depth):
        row = load(table_bar, top + 1 + j) + a * _lagged(y, t0, j) + b * _lagged(y, t1, j)
        store(table_bar, top + 1 + j, row + c * _lagged(y, t2, j) + d * _lagged(y, t3, j))
    for j in range(depth, depth + q):
        f0, f1, f2, f3 = max(t0 - j, 0), max(t1 - j, 0), max(t2 - j, 0), max(t3 - j, 0)
        for k in range(WIDTH):
            at = top + 1 + depth + (j - depth) * WIDTH + k
            row = load(table_bar, at) + a * states[f0, k] + b * states[f1, k]
            store(table_bar, at, row + c * states[f2, k] + d * states[f3, k])


@helper
def input_adjoint(
    table: Any, top: int, depth: int, q: int, t: int, term: Any, near: bool, y_bar: Any, states_bar: Any
) -> None:
    """Add one date's gradient in the stand-ins' inputs, and with `near` that in its near lags."""
    for j in range(depth if near else 0):
        y_bar[max(t - j, 0)] += total(term * load(table, top + 1 + j))
    for j in range(q):
        far = np.uint64(max(t - depth - j, 0))
        for k in range(WIDTH):
            states_bar[far, k] += total(term * load(table, top + 1 + depth + j * WIDTH + k))
