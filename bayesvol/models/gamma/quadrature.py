"""Finite mixtures, by which the filters integrate over a hidden state."""

from collections.abc import Sequence
from typing import Any

from bayesvol.graph import ops


def beta_rule(mean: Any, variance: Any) -> tuple[list[Any], list[Any]]:
    """Return three points inside (0, 1) and their weights, with the first four moments of a beta law."""
    most = mean * (1 - mean)
    d = variance / most
    # Central moments, divided by the variance.
    third = 2 * (1 - 2 * mean) * d / (1 + d)
    fourth = 3 * d * (most * (1 - 7 * d) + 2 * d) / ((1 + d) * (1 + 2 * d))
    half = ops.sqrt(fourth - 0.75 * third * third)
    below, above = third / 2 - half, third / 2 + half
    low, high = variance / (-2 * half * below), variance / (2 * half * above)
    return [mean + below, mean, mean + above], [low, 1 - low - high, high]


def bayes(weights: Sequence[Any], log_densities: Sequence[Any]) -> tuple[Any, list[Any]]:
    """Return the log-density of a mixture, and the weights of its parts once the value is seen."""
    top = log_densities[0]
    for value in log_densities[1:]:
        top = ops.maximum(top, value)
    parts = [weight * ops.exp(value - top) for weight, value in zip(weights, log_densities, strict=True)]
    total = sum(parts)
    return top + ops.log(total), [part * (1 / total) for part in parts]


def expect(weights: Sequence[Any], values: Sequence[Any]) -> Any:
    """Return the weighted sum of values."""
    return sum(weight * value for weight, value in zip(weights, values, strict=True))
