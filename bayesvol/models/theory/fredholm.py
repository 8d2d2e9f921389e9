"""The stationary law of a first-order model's state: the fixed point of its step, on a grid in the log."""

from typing import Any

import numpy as np

from bayesvol.models.parameters import Params

_DECADES = 9


def transition(position: np.ndarray, weights: np.ndarray, degree: int) -> np.ndarray:
    """The matrix that shares each arrival among the nearest grid points, by Lagrange's weights.

    `position` is (points, nodes): where each point moves with each node of the rule, counted in grid steps.
    """
    n = len(position)
    position = np.clip(position, 0, n - 1)
    first = np.clip(position.astype(np.intp) - (degree - 1) // 2, 0, n - 1 - degree)
    offset, cells = position - first, (first + n * np.arange(n)[:, None]).ravel()
    matrix = np.zeros(n * n)
    for j in range(degree + 1):
        share = weights
        for other in set(range(degree + 1)) - {j}:
            share = share * (offset - other) / (j - other)
        matrix += np.bincount(cells + j, share.ravel(), n * n)
    return matrix.reshape(n, n)


def fixed_point(matrix: np.ndarray) -> np.ndarray:
    """The masses that a transition matrix leaves as they are."""
    system = matrix.T - np.eye(len(matrix))
    system[0] = 1.0
    return np.linalg.solve(system, np.eye(len(matrix))[0])


def stationary_rule(model: Any, p: Params, floor: float) -> tuple[np.ndarray, np.ndarray]:
    """Points and weights that give the mean of a smooth function of a state that never falls below `floor`."""
    z, weights = model.shock.rule(p)
    n, span = 160, np.log1p(_DECADES * np.log(10) / 2)
    x = floor * np.exp(2 * np.expm1(np.linspace(0, span, n)))
    state = [x[:, None]]
    moved = model.step(p, state, model.to_residual(p, state, z))[0]
    position = np.log1p(np.log(moved / floor) / 2) * ((n - 1) / span)
    return x, fixed_point(transition(position, weights, 5))
