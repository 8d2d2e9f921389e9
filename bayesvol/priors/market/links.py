"""Rising maps of one coordinate, each with its inverse, written with `ops`."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from bayesvol.graph import ops
from bayesvol.graph.ops import Value
from bayesvol.priors.parameters import Scales


@dataclass(frozen=True)
class Given:
    """What a link may depend on: the chart's other coordinates by name, and the data's scales."""

    values: Mapping[str, Value]
    scales: Scales


@dataclass(frozen=True)
class Link:
    """`to(x, given)`, and `back`, which undoes it."""

    to: Callable[[Value, Given], Value]
    back: Callable[[Value, Given], Value]

    def then(self, later: "Link") -> "Link":
        """This link followed by another."""
        return Link(
            lambda x, given: later.to(self.to(x, given), given),
            lambda y, given: self.back(later.back(y, given), given),
        )


def standardised(unit: Callable[[Given], tuple[Value, Value]]) -> Link:
    """(x - location) / scale, where `unit` gives the location and the scale."""

    def to(x: Value, given: Given) -> Value:
        location, scale = unit(given)
        return (x - location) / scale

    def back(y: Value, given: Given) -> Value:
        location, scale = unit(given)
        return location + scale * y

    return Link(to, back)


def root(power: Callable[[Given], Value]) -> Link:
    """x to the power 1 / `power`."""
    return Link(
        lambda x, given: ops.exp(ops.log(x) / power(given)),
        lambda y, given: ops.exp(ops.log(y) * power(given)),
    )


def over_size(power: float = 1.0) -> Link:
    """x over the data's size to some power."""
    return standardised(lambda given: (0.0, given.scales["size"] ** power))


def log_above(floor: float) -> Link:
    """The logarithm of the distance from a lower limit."""
    return Link(lambda x, given: ops.log(x - floor), lambda y, given: floor + ops.exp(y))


def steeper_above(start: float, bend: float) -> Link:
    """x, with `bend` times the square of its excess over `start` added."""

    def back(y: Value, given: Given) -> Value:
        excess = ops.maximum(y - start, 0.0)
        return y - excess + (ops.sqrt(1 + 4 * bend * excess) - 1) / (2 * bend)

    return Link(lambda x, given: x + bend * ops.maximum(x - start, 0.0) ** 2, back)


IDENTITY = Link(lambda x, given: x, lambda y, given: y)
LOG = log_above(0.0)
SQUARE_ROOT = Link(lambda x, given: ops.sqrt(x), lambda y, given: y * y)
#: From a log variance to a volatility.
ROOT_OF_EXPONENTIAL = Link(lambda x, given: ops.exp(x / 2), lambda y, given: 2 * ops.log(y))
LOGIT = Link(lambda x, given: ops.log(x) - ops.log1p(-x), lambda y, given: ops.sigmoid(y))
#: The logit for a value between -1 and 1.
SIGNED_LOGIT = standardised(lambda given: (-1.0, 2.0)).then(LOGIT)
#: From persistence to the half-life in observations.
HALF_LIFE = Link(lambda x, given: math.log(0.5) / ops.log(x), lambda y, given: ops.exp(math.log(0.5) / y))
