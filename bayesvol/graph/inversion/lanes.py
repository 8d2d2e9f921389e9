"""A Numba value that holds 16 complex numbers in vector registers.

It has + − * / with itself and with floats, `exp` and `log1p`. Numba cannot vectorise calls to the C library,
so these two are polynomials, good to a few parts in 1e15. LLVM splits the vectors to fit any processor, and
drops the imaginary half wherever nothing reads it. In memory a value is one row of a C-ordered matrix: 16
real parts, then 16 imaginary parts.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from bayesvol.graph.native.lanes import REALS, WIDTH, Vector, define_operator, pointers, spread

_STRUCT = ir.LiteralStructType([REALS, REALS])
# Adding this rounds to a whole number, and leaves that number in the low bits.
_ROUNDER = 1.5 * 2.0**52


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _STRUCT)


def _exp(x: Vector, y: Vector) -> tuple[Vector, Vector]:
    # The floor keeps later products clear of subnormal numbers, which are slow.
    x = x.if_below(-300, -300, (0 - x).if_below(-700, 700, x))
    twos = x * (1 / math.log(2)) + _ROUNDER
    rest = x - (twos - _ROUNDER) * math.log(2)
    size = rest.polynomial([1 / math.factorial(n) for n in range(13)]) * twos.bitwise(("add", 1023), ("shl", 52))
    turns = y * (1 / math.pi) + _ROUNDER
    angle = y - (turns - _ROUNDER) * math.pi
    size = size * turns.bitwise(("shl", 63), ("or_", 1023 << 52))
    cos, sin = ([(-1) ** n / math.factorial(2 * n + odd) for n in range(10)] for odd in (0, 1))
    return size * (angle * angle).polynomial(cos), size * angle * (angle * angle).polynomial(sin)


def _log1p(x: Vector, y: Vector) -> tuple[Vector, Vector]:
    real = 1 + x
    square = real * real + y * y
    twos = (square * math.sqrt(2)).bitwise(("lshr", 52), ("or_", 1075 << 52)) - (2.0**52 + 1023)
    mantissa = square * (_ROUNDER - twos).bitwise(("add", 1023), ("shl", 52))
    # Near 1, the excess over 1 is known to full precision only from x and y themselves.
    excess = (twos * twos).if_below(0.5, x * (2 + x) + y * y, mantissa - 1)
    ratio = excess / (2 + excess)
    modulus = ratio * (ratio * ratio).polynomial([1 / (2 * n + 1) for n in range(10)]) + twos * (math.log(2) / 2)

    across, up = real.if_below(0, 0 - real, real), y.if_below(0, 0 - y, y)
    small, large = up.if_below(across, up, across), up.if_below(across, across, up)
    edge = large * math.tan(math.pi / 8)
    slope = small.if_below(edge, small, small - large) / small.if_below(edge, large, small + large)
    angle = slope * (slope * slope).polynomial([(-1) ** n / (2 * n + 1) for n in range(19)])
    angle = small.if_below(edge, angle, angle + math.pi / 4)
    angle = up.if_below(across, angle, math.pi / 2 - angle)
    angle = real.if_below(0, math.pi - angle, angle)
    return modulus, y.if_below(0, 0 - angle, angle)


def _add(a: Vector, b: Any, c: Vector, d: Any) -> tuple[Vector, Vector]:
    return a + c, d if b is None else b if d is None else b + d


def _subtract(a: Vector, b: Any, c: Vector, d: Any) -> tuple[Vector, Vector]:
    return a - c, 0 - d if b is None else b if d is None else b - d


def _multiply(a: Vector, b: Any, c: Vector, d: Any) -> tuple[Vector, Vector]:
    if b is None or d is None:
        return a * c, a * d if b is None else b * c
    return a * c - b * d, a * d + b * c


def _divide(a: Vector, b: Any, c: Vector, d: Any) -> tuple[Vector, Vector]:
    if d is None:
        return a / c, b / c
    inverse = 1 / (c * c + d * d)
    return _multiply(a, b, c * inverse, (0 - d) * inverse)


def _parts(context: Any, builder: Any, value: Any, kind: Any) -> tuple[Vector, Any]:
    """Return the real and imaginary parts of lanes, or a number in every lane and None."""
    if kind == _lanes:
        return Vector(builder, builder.extract_value(value, 0)), Vector(builder, builder.extract_value(value, 1))
    return spread(context, builder, value, kind), None


def _join(builder: Any, real: Vector, imaginary: Vector) -> Any:
    return builder.insert_value(builder.insert_value(_STRUCT(None), real.value, 0), imaginary.value, 1)


def _lowering(rule: Callable[..., tuple[Vector, Vector]]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        return _join(builder, *rule(*(part for pair in pairs for part in _parts(context, builder, *pair))))

    return generate


for _rule, _operators in (
    (_add, (operator.add, operator.iadd)),
    (_subtract, (operator.sub, operator.isub)),
    (_multiply, (operator.mul, operator.imul)),
    (_divide, (operator.truediv,)),
):
    for _operator in _operators:
        define_operator(_operator, _lanes, _lowering(_rule))


@intrinsic
def exp(typing_context: Any, z: Any) -> Any:
    """Return e^z, with the real part of z held between −300 and 700."""
    return _lanes(_lanes), _lowering(_exp)


@intrinsic
def log1p(typing_context: Any, z: Any) -> Any:
    """Return log(1 + z), to full relative precision near zero."""
    return _lanes(_lanes), _lowering(_log1p)


@intrinsic
def fill(typing_context: Any, real: Any, imaginary: Any) -> Any:
    """Return one complex number in every lane."""
    return _lanes(types.float64, types.float64), _lowering(lambda a, b, c, d: (a, c))


@intrinsic
def total(typing_context: Any, z: Any) -> Any:
    """Return the sum of the real parts."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        real = _parts(context, builder, arguments[0], _lanes)[0]
        for distance in (8, 4, 2, 1):
            real = real + real.shuffle([lane ^ distance for lane in range(WIDTH)])
        return builder.extract_element(real.value, ir.IntType(32)(0))

    return types.float64(_lanes), generate


def _access(halves: int) -> tuple[Any, Any]:
    def read(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        found = pointers(context, builder, signature, arguments, halves)
        parts = [Vector(builder, builder.load(pointer, align=8)) for pointer in found]
        return _join(builder, parts[0], parts[1] if halves == 2 else parts[0].like(0))

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        for half, pointer in enumerate(pointers(context, builder, signature, arguments, halves)):
            builder.store(builder.extract_value(arguments[2], half), pointer, align=8)

    def load(typing_context: Any, matrix: Any, row: Any) -> Any:
        return (_lanes(matrix, types.intp), read) if matrix.layout == "C" else None

    def store(typing_context: Any, matrix: Any, row: Any, z: Any) -> Any:
        return (types.void(matrix, types.intp, _lanes), write) if matrix.layout == "C" else None

    return intrinsic(load), intrinsic(store)


# load(matrix, row) and store(matrix, row, z), for rows of 32 floats; and for rows of 16 real parts.
load, store = _access(2)
load_real, store_real = _access(1)
