"""Numbers side by side in the processor's vector registers, for Numba kernels.

Numba vectorises only an innermost loop, so a sum over a matrix's entries for many dates passes through memory at each
term. A value of the type here stays in registers. It has + - * / with its like and with plain numbers, and LLVM splits
it to suit the processor. Arrays hold such values along their last axis, which has `WIDTH` numbers and is contiguous.
The complex lanes of `graph.inversion` are built from the same parts.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature

from bayesvol.graph.native.jit import kernel

WIDTH = 16
REALS, _BITS = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(ir.IntType(64), WIDTH)

Generator = Callable[[BaseContext, ir.IRBuilder, Signature, Sequence[ir.Value]], ir.Value]


class _Lanes(types.Type):
    """Numba's type of `WIDTH` floats."""


_LANES = _Lanes("lanes")


@extending.register_model(_Lanes)
class _Model(extending.models.PrimitiveModel):
    def __init__(self, manager: object, kind: _Lanes) -> None:
        super().__init__(manager, kind, REALS)


def _instruction(name: str, swap: bool = False) -> Callable[..., "Vector"]:
    def emit(self: "Vector", other: Any) -> "Vector":
        operands = (self.value, self.like(other).value)[:: -1 if swap else 1]
        return Vector(self.builder, getattr(self.builder, name)(*operands, flags=("contract",)))

    return emit


class Vector:
    """16 reals, whose arithmetic writes LLVM instructions."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    __add__ = __radd__ = _instruction("fadd")
    __mul__ = __rmul__ = _instruction("fmul")
    __sub__, __rsub__ = _instruction("fsub"), _instruction("fsub", swap=True)
    __truediv__, __rtruediv__ = _instruction("fdiv"), _instruction("fdiv", swap=True)

    def like(self, other: Any) -> "Vector":
        return other if isinstance(other, Vector) else Vector(self.builder, REALS([float(other)] * WIDTH))

    def if_below(self, limit: Any, then: Any, otherwise: Any) -> "Vector":
        below = self.builder.fcmp_ordered("<", self.value, self.like(limit).value)
        return Vector(self.builder, self.builder.select(below, self.like(then).value, self.like(otherwise).value))

    def bitwise(self, *steps: tuple[str, int]) -> "Vector":
        bits = self.builder.bitcast(self.value, _BITS)
        for name, operand in steps:
            bits = getattr(self.builder, name)(bits, _BITS([operand] * WIDTH))
        return Vector(self.builder, self.builder.bitcast(bits, REALS))

    def shuffle(self, order: Sequence[int]) -> "Vector":
        mask = ir.VectorType(ir.IntType(32), WIDTH)(list(order))
        return Vector(self.builder, self.builder.shuffle_vector(self.value, self.value, mask))

    def polynomial(self, coefficients: Sequence[float]) -> "Vector":
        result = self.like(coefficients[-1])
        for coefficient in coefficients[-2::-1]:
            result = result * self + coefficient
        return result


def spread(context: BaseContext, builder: ir.IRBuilder, value: ir.Value, kind: types.Type) -> Vector:
    """Put a number in every lane. Lanes stay as they are."""
    if kind == _LANES:
        return Vector(builder, value)
    number = context.cast(builder, value, kind, types.float64)
    return Vector(builder, builder.insert_element(REALS(None), number, ir.IntType(32)(0))).shuffle([0] * WIDTH)


def pointers(context: Any, builder: Any, signature: Any, arguments: Any, halves: int) -> list[Any]:
    """Point to each vector in the row `arguments[1]` of the matrix `arguments[0]`, which has `halves` in a row."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    first = builder.mul(arguments[1], cgutils.intp_t(halves * WIDTH))
    offsets = [builder.add(first, cgutils.intp_t(half * WIDTH)) for half in range(halves)]
    return [builder.bitcast(builder.gep(data, [offset]), REALS.as_pointer()) for offset in offsets]


def define_operator(symbol: Callable[..., object], lanes: types.Type, generate: Generator) -> None:
    """Give a type of lanes an operator with its like and with plain numbers."""

    def result(left: types.Type, right: types.Type) -> types.Type | None:
        known = all(kind == lanes or isinstance(kind, types.Float | types.Integer) for kind in (left, right))
        return lanes if known and lanes in (left, right) else None

    extending.type_callable(symbol)(lambda context: result)
    own = type(lanes)
    for kinds in ((own, own), (own, types.Number), (types.Number, own)):
        extending.lower_builtin(symbol, *kinds)(generate)


def _lowering(symbol: Callable[[Vector, Vector], Vector]) -> Generator:
    def generate(context: BaseContext, builder: ir.IRBuilder, call: Signature, values: Sequence[ir.Value]) -> ir.Value:
        left, right = (spread(context, builder, *pair) for pair in zip(values, call.args, strict=True))
        return symbol(left, right).value

    return generate


for _name in ("add", "sub", "mul", "truediv", "iadd", "isub", "imul", "itruediv"):
    _symbol = getattr(operator, _name)
    define_operator(_symbol, _LANES, _lowering(_symbol))


@extending.intrinsic
def load(typing: object, array: types.Array, row: types.Integer) -> tuple[Signature, Generator]:
    """Read `array[row]`, with no check of the bounds."""

    def generate(context: BaseContext, builder: ir.IRBuilder, call: Signature, values: Sequence[ir.Value]) -> ir.Value:
        return builder.load(pointers(context, builder, call, values, 1)[0], align=8)

    return _LANES(array, types.intp), generate


@extending.intrinsic
def store(typing: object, array: types.Array, row: types.Integer, value: _Lanes) -> tuple[Signature, Generator]:
    """Write lanes, or one number to every lane, to `array[row]`."""

    def generate(context: BaseContext, builder: ir.IRBuilder, call: Signature, values: Sequence[ir.Value]) -> ir.Value:
        lanes = spread(context, builder, values[2], value).value
        builder.store(lanes, pointers(context, builder, call, values, 1)[0], align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, value), generate


@extending.intrinsic
def sqrt(typing: object, value: _Lanes) -> tuple[Signature, Generator]:
    """The square root of each lane."""

    def generate(context: BaseContext, builder: ir.IRBuilder, call: Signature, values: Sequence[ir.Value]) -> ir.Value:
        kind = ir.FunctionType(REALS, [REALS])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f64"), values)

    return _LANES(_LANES), generate


@kernel
def matrix(rows: int, width: int) -> Any:
    """Return an unfilled matrix that starts on a cache line, since a vector that straddles two takes twice as long."""
    room = np.empty(rows * width + 8)
    first = -(np.int64(room.ctypes.data) // 8) % 8
    return room[first : first + rows * width].reshape((rows, width))
