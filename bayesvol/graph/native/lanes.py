"""Numbers side by side in the processor's vector registers, for Numba kernels.

Numba vectorises only an innermost loop, so a sum over a matrix's entries for many dates passes through memory at each
term. A value of the type here stays in registers. It has + - * / with its like and with plain numbers, and LLVM splits
it to suit the processor. Arrays hold such values along their last axis, which has `WIDTH` numbers and is contiguous.
"""

import operator
from collections.abc import Callable, Sequence

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature

WIDTH = 16
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INSTRUCTIONS = {
    "fadd": (operator.add, operator.iadd),
    "fsub": (operator.sub, operator.isub),
    "fmul": (operator.mul, operator.imul),
    "fdiv": (operator.truediv, operator.itruediv),
}

Generator = Callable[[BaseContext, ir.IRBuilder, Signature, Sequence[ir.Value]], ir.Value]


class _Lanes(types.Type):
    """Numba's type of `WIDTH` floats."""


_LANES = _Lanes("lanes")


@extending.register_model(_Lanes)
class _Model(extending.models.PrimitiveModel):
    def __init__(self, manager: object, kind: _Lanes) -> None:
        super().__init__(manager, kind, _VECTOR)


def _address(context: BaseContext, builder: ir.IRBuilder, kind: types.Array, values: Sequence[ir.Value]) -> ir.Value:
    data = context.make_array(kind)(context, builder, values[0]).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [values[1]])


@extending.intrinsic
def load(typing: object, array: types.Array, row: types.Integer) -> tuple[Signature, Generator]:
    """Read `array[row]`, with no check of the bounds."""

    def generate(context: BaseContext, builder: ir.IRBuilder, call: Signature, values: Sequence[ir.Value]) -> ir.Value:
        return builder.load(_address(context, builder, array, values), align=8)

    return _LANES(array, types.intp), generate


@extending.intrinsic
def store(typing: object, array: types.Array, row: types.Integer, value: _Lanes) -> tuple[Signature, Generator]:
    """Write lanes, or one number to every lane, to `array[row]`."""

    def generate(context: BaseContext, builder: ir.IRBuilder, call: Signature, values: Sequence[ir.Value]) -> ir.Value:
        spread = _spread(context, builder, values[2], value)
        builder.store(spread, _address(context, builder, array, values), align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, value), generate


@extending.intrinsic
def sqrt(typing: object, value: _Lanes) -> tuple[Signature, Generator]:
    """The square root of each lane."""

    def generate(context: BaseContext, builder: ir.IRBuilder, call: Signature, values: Sequence[ir.Value]) -> ir.Value:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f64"), values)

    return _LANES(_LANES), generate


def _spread(context: BaseContext, builder: ir.IRBuilder, value: ir.Value, kind: types.Type) -> ir.Value:
    if kind == _LANES:
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_VECTOR(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _define(symbol: Callable[..., object], instruction: str) -> None:
    def result(left: types.Type, right: types.Type) -> _Lanes | None:
        return _LANES if _LANES in (left, right) else None

    def generate(context: BaseContext, builder: ir.IRBuilder, call: Signature, values: Sequence[ir.Value]) -> ir.Value:
        left, right = (_spread(context, builder, *pair) for pair in zip(values, call.args, strict=True))
        return getattr(builder, instruction)(left, right, flags=["contract"])

    extending.type_callable(symbol)(lambda context: result)
    for kinds in ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)):
        extending.lower_builtin(symbol, *kinds)(generate)


for _instruction, _symbols in _INSTRUCTIONS.items():
    for _symbol in _symbols:
        _define(_symbol, _instruction)
