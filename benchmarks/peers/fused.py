"""The value and the gradient in one hand-written Numba loop."""

import math

import numba
import numpy as np


@numba.njit(fastmath=True, error_model="numpy")
def value_and_gradient(theta: np.ndarray, returns: np.ndarray, level: float) -> tuple[float, np.ndarray]:
    """For theta = (omega, alpha, beta)."""
    omega, alpha, beta = theta
    h = square = level
    total = by_omega = by_alpha = by_beta = sum_omega = sum_alpha = sum_beta = 0.0
    for value in returns:
        by_omega, by_alpha, by_beta = 1 + beta * by_omega, square + beta * by_alpha, h + beta * by_beta
        h, square = omega + alpha * square + beta * h, value * value
        inverse = 1 / h
        total += math.log(h) + square * inverse
        slope = (square * inverse - 1) * inverse
        sum_omega += slope * by_omega
        sum_alpha += slope * by_alpha
        sum_beta += slope * by_beta
    return -0.5 * (total + len(returns) * math.log(2 * math.pi)), 0.5 * np.array([sum_omega, sum_alpha, sum_beta])
