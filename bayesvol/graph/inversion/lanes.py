"""A Numba value that holds 16 complex numbers in vector registers.

It has + − * / with itself and with floats, `exp` and `log1p`. Numba cannot vectorise calls to the C library,
so these two are polynomials, good to a few parts in 1e15. LLVM splits the vectors to fit any processor, and
drops the imaginary half wherever nothing reads it. In memory a value is one row of a C-ordered matrix: 16
real parts, then 16 imaginary parts.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from bayesvol.graph.native.jit import kernel

WIDTH = 16
_REALS, _BITS = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(ir.IntType(64), WIDTH)
_STRUCT = ir.LiteralStructType([_REALS, _REALS])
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


def _instruction(name: str, swap: bool = False) -> Callable[..., "_Vector"]:
    def emit(self: "_Vector", other: Any) -> "_Vector":
        operands = (self.value, self.like(other).value)[:: -1 if swap else 1]
        return _Vector(self.builder, getattr(self.builder, name)(*operands, flags=("contract",)))

    return emit


class _Vector:
    """16 reals, whose arithmetic writes LLVM instructions."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    __add__ = __radd__ = _instruction("fadd")
    __mul__ = __rmul__ = _instruction("fmul")
    __sub__, __rsub__ = _instruction("fsub"), _instruction("fsub", swap=True)
    __truediv__, __rtruediv__ = _instruction("fdiv"), _instruction("fdiv", swap=True)

    def like(self, other: Any) -> "_Vector":
        return other if isinstance(other, _Vector) else _Vector(self.builder, _REALS([float(other)] * WIDTH))

    def if_below(self, limit: Any, then: Any, otherwise: Any) -> "_Vector":
        below = self.builder.fcmp_ordered("<", self.value, self.like(limit).value)
        return _Vector(self.builder, self.builder.select(below, self.like(then).value, self.like(otherwise).value))

    def bitwise(self, *steps: tuple[str, int]) -> "_Vector":
        bits = self.builder.bitcast(self.value, _BITS)
        for name, operand in steps:
            bits = getattr(self.builder, name)(bits, _BITS([operand] * WIDTH))
        return _Vector(self.builder, self.builder.bitcast(bits, _REALS))

    def shuffle(self, order: Sequence[int]) -> "_Vector":
        mask = ir.VectorType(ir.IntType(32), WIDTH)(list(order))
        return _Vector(self.builder, self.builder.shuffle_vector(self.value, self.value, mask))

    def polynomial(self, coefficients: Sequence[float]) -> "_Vector":
        result = self.like(coefficients[-1])
        for coefficient in coefficients[-2::-1]:
            result = result * self + coefficient
        return result


def _exp(x: _Vector, y: _Vector) -> tuple[_Vector, _Vector]:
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


def _log1p(x: _Vector, y: _Vector) -> tuple[_Vector, _Vector]:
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


def _add(a: _Vector, b: Any, c: _Vector, d: Any) -> tuple[_Vector, _Vector]:
    return a + c, d if b is None else b if d is None else b + d


def _subtract(a: _Vector, b: Any, c: _Vector, d: Any) -> tuple[_Vector, _Vector]:
    return a - c, 0 - d if b is None else b if d is None else b - d


def _multiply(a: _Vector, b: Any, c: _Vector, d: Any) -> tuple[_Vector, _Vector]:
    if b is None or d is None:
        return a * c, a * d if b is None else b * c
    return a * c - b * d, a * d + b * c


def _divide(a: _Vector, b: Any, c: _Vector, d: Any) -> tuple[_Vector, _Vector]:
    if d is None:
        return a / c, b / c
    inverse = 1 / (c * c + d * d)
    return _multiply(a, b, c * inverse, (0 - d) * inverse)


def _parts(context: Any, builder: Any, value: Any, kind: Any) -> tuple[_Vector, Any]:
    """Return the real and imaginary parts of lanes, or a number in every lane and None."""
    if kind == _lanes:
        return _Vector(builder, builder.extract_value(value, 0)), _Vector(builder, builder.extract_value(value, 1))
    number = context.cast(builder, value, kind, types.float64)
    return _Vector(builder, builder.insert_element(_REALS(None), number, ir.IntType(32)(0))).shuffle([0] * WIDTH), None


def _join(builder: Any, real: _Vector, imaginary: _Vector) -> Any:
    return builder.insert_value(builder.insert_value(_STRUCT(None), real.value, 0), imaginary.value, 1)


def _lowering(rule: Callable[..., tuple[_Vector, _Vector]]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        return _join(builder, *rule(*(part for pair in pairs for part in _parts(context, builder, *pair))))

    return generate


def _result_type(left: Any, right: Any) -> Any:
    known = all(kind == _lanes or isinstance(kind, types.Float | types.Integer) for kind in (left, right))
    return _lanes if known and _lanes in (left, right) else None


for _rule, _operators in (
    (_add, (operator.add, operator.iadd)),
    (_subtract, (operator.sub, operator.isub)),
    (_multiply, (operator.mul, operator.imul)),
    (_divide, (operator.truediv,)),
):
    for _operator in _operators:
        type_callable(_operator)(lambda context: _result_type)
        for _kinds in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
            lower_builtin(_operator, *_kinds)(_lowering(_rule))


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


def _pointers(context: Any, builder: Any, signature: Any, arguments: Any, halves: int) -> list[Any]:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    first = builder.mul(arguments[1], cgutils.intp_t(halves * WIDTH))
    offsets = [builder.add(first, cgutils.intp_t(half * WIDTH)) for half in range(halves)]
    return [builder.bitcast(builder.gep(data, [offset]), _REALS.as_pointer()) for offset in offsets]


def _access(halves: int) -> tuple[Any, Any]:
    def read(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointers = _pointers(context, builder, signature, arguments, halves)
        parts = [_Vector(builder, builder.load(pointer, align=8)) for pointer in pointers]
        return _join(builder, parts[0], parts[1] if halves == 2 else parts[0].like(0))

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        for half, pointer in enumerate(_pointers(context, builder, signature, arguments, halves)):
            builder.store(builder.extract_value(arguments[2], half), pointer, align=8)

    def load(typing_context: Any, matrix: Any, row: Any) -> Any:
        return (_lanes(matrix, types.intp), read) if matrix.layout == "C" else None

    def store(typing_context: Any, matrix: Any, row: Any, z: Any) -> Any:
        return (types.void(matrix, types.intp, _lanes), write) if matrix.layout == "C" else None

    return intrinsic(load), intrinsic(store)


# load(matrix, row) and store(matrix, row, z), for rows of 32 floats; and for rows of 16 real parts.
load, store = _access(2)
load_real, store_real = _access(1)


@kernel
def matrix(rows: int, width: int) -> Any:
    """Return an unfilled matrix that starts on a cache line."""
    room = np.empty(rows * width + 8)
    first = -(np.int64(room.ctypes.data) // 8) % 8
    return room[first : first + rows * width].reshape((rows, width))
