"""Traced expressions as one PyTensor operation, which runs as native code.

Written out node by node, a joint prior takes PyTensor many seconds to differentiate and compile, and a quadrature rule
many minutes.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numba import types
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key
from pytensor.tensor import TensorVariable

from bayesvol import compat
from bayesvol.graph import backends  # noqa: F401  (registers the JAX forms)
from bayesvol.graph.native.expression import Expr, ancestors, constant, gradient, leaves, node
from bayesvol.graph.recursion import Loop
from bayesvol.graph.symbols import symbol_for

# Each line is a number, or an operation with the positions of its operands. The inputs come before the lines.
Lines = tuple[float | tuple[Any, ...], ...]


@compat.with_pullback
class BayesvolFormula(Op):
    """Takes inputs along the last axis of a tensor to outputs along that axis. It holds plain data, so it pickles."""

    __props__ = ("lines", "n_inputs", "results")

    def __init__(self, inputs: Sequence[Expr], outputs: Sequence[Expr]) -> None:
        inner = [x for x in ancestors(outputs, stop=set(inputs)) if x not in inputs]
        at = {x: i for i, x in enumerate([*inputs, *inner])}
        self.lines: Lines = tuple((x.op, *map(at.get, x.args)) if x.number is None else x.number for x in inner)
        self.n_inputs, self.results = len(inputs), tuple(at[x] for x in outputs)

    def __str__(self) -> str:
        return type(self).__name__

    def trace(self, inputs: Sequence[Expr]) -> list[Expr]:
        """Write the outputs as expressions of the given inputs."""
        known = list(inputs)
        for line in self.lines:
            known.append(node(line[0], *(known[i] for i in line[1:])) if isinstance(line, tuple) else constant(line))
        return [known[i] for i in self.results]

    def make_node(self, x: TensorVariable) -> Apply:
        return Apply(self, [x], [pt.tensor(dtype="float64", shape=(*x.type.shape[:-1], len(self.results)))])

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: list[list[np.ndarray]]) -> None:
        points = inputs[0].reshape(-1, self.n_inputs)
        values = _compile(self)(points, np.empty((len(points), 0)), np.empty((0, 1)))[1]
        outputs[0][0] = values.reshape(*inputs[0].shape[:-1], len(self.results))

    def infer_shape(self, *args: Any) -> list[Any]:
        return [(*args[-1][0][:-1], len(self.results))]

    def cotangents(self, inputs: Any, outputs: Any, weights: Any) -> list[Any]:
        unknowns, factors = leaves(self.n_inputs), leaves(len(self.results))
        slopes = gradient(zip(self.trace(unknowns), factors, strict=True), unknowns)
        return [BayesvolFormula(unknowns + factors, slopes)(pt.concatenate([inputs[0], weights[0]], axis=-1))]


@cache
def _compile(formula: BayesvolFormula) -> Loop:
    return Loop(lambda theta, state, row: ([], formula.trace(theta)), formula.n_inputs, 0, 0)


@register_funcify_and_cache_key(BayesvolFormula)
def _for_numba(op: BayesvolFormula, node: Apply | None = None, **options: object) -> tuple[Callable[..., Any], str]:
    symbol = symbol_for((op.lines, op.n_inputs, op.results), _compile(op).address)
    pointer, count = types.CPointer(types.float64), types.int64
    call = types.ExternalFunction(symbol, count(pointer, pointer, pointer, pointer, count, count, count))
    n_inputs, n_outputs = op.n_inputs, len(op.results)

    def formula(x: np.ndarray) -> np.ndarray:
        points, out = np.ascontiguousarray(x), np.empty((*x.shape[:-1], n_outputs))
        call(points.ctypes, out.ctypes, out.ctypes, out.ctypes, points.size // n_inputs, 1, 0)  # no state, and no rows
        return out

    return numba_njit(formula), f"{symbol}_1"


class Trace:
    """Stands unknowns in for tensors, so that all that follows from them can become one operation."""

    def __init__(self) -> None:
        self._values: dict[Expr, TensorVariable | float] = {}

    def unknown(self, value: Any) -> Any:
        """Make the unknown for a tensor, an array or a number."""
        self._values[leaf := Expr()] = value
        return leaf

    def tensors(self, outputs: Sequence[Expr | float]) -> list[TensorVariable]:
        """Compute expressions of the unknowns."""
        return on_tensors(outputs, self._values)


def on_tensors(outputs: Sequence[Expr | float], values: Mapping[Expr, TensorVariable | float]) -> list[TensorVariable]:
    """Compute expressions from the tensors or numbers that their unknowns stand for."""
    exprs = [constant(x) for x in outputs]
    inputs = [x for x in ancestors(exprs, stop=values) if x in values]
    if not inputs:
        return [pt.constant(np.float64(x.number)) for x in exprs]
    given = (values[x] if isinstance(values[x], TensorVariable) else np.asarray(values[x], float) for x in inputs)
    tensors = [pt.as_tensor(x).astype("float64") for x in given]
    is_batch = any(x.ndim for x in tensors)
    result = BayesvolFormula(inputs, exprs)(pt.stack(pt.broadcast_arrays(*tensors) if is_batch else tensors, axis=-1))
    return [result[..., i] for i in range(len(exprs))]
