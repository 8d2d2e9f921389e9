"""Long traced expressions as one PyTensor operation.

Written out node by node, a quadrature rule takes PyTensor many minutes to differentiate and compile.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from bayesvol import compat
from bayesvol.graph.native.expression import Expr, ancestors, constant, gradient, leaves, node
from bayesvol.graph.recursion import Loop

# Each line is a number, or an operation with the positions of its operands. The inputs come before the lines.
Lines = tuple[float | tuple[Any, ...], ...]


@compat.with_pullback
class BayesvolFormula(Op):
    """Expressions of inputs that have one shape, element by element. It holds plain data, so it pickles."""

    __props__ = ("lines", "results")

    def __init__(self, inputs: Sequence[Expr], outputs: Sequence[Expr]) -> None:
        inner = [x for x in ancestors(outputs, stop=set(inputs)) if x not in inputs]
        at = {x: i for i, x in enumerate([*inputs, *inner])}
        self.lines: Lines = tuple((x.op, *map(at.get, x.args)) if x.number is None else x.number for x in inner)
        self.results = tuple(at[x] for x in outputs)

    def __str__(self) -> str:
        return type(self).__name__

    def trace(self, inputs: Sequence[Expr]) -> list[Expr]:
        """Write the outputs as expressions of the given inputs."""
        known = list(inputs)
        for line in self.lines:
            known.append(node(line[0], *(known[i] for i in line[1:])) if isinstance(line, tuple) else constant(line))
        return [known[i] for i in self.results]

    def make_node(self, *inputs: Any) -> Any:
        return Apply(self, inputs, [inputs[0].type() for _ in self.results])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        columns, nothing = np.reshape(inputs, (len(inputs), -1)), np.empty((1, 0))
        for output, values in zip(outputs, _compile(self, len(inputs))(nothing, nothing, columns)[1][0], strict=True):
            output[0] = values.reshape(np.shape(inputs[0]))

    def infer_shape(self, *args: Any) -> list[Any]:
        return [args[-1][0]] * len(self.results)

    def cotangents(self, inputs: Any, outputs: Any, weights: Any) -> list[Any]:
        used = [i for i, weight in enumerate(weights) if not isinstance(weight.type, DisconnectedType)]
        unknowns, factors = leaves(len(inputs)), leaves(len(used))
        traced = self.trace(unknowns)
        slopes = gradient(zip([traced[i] for i in used], factors, strict=True), unknowns)
        return on_tensors(slopes, dict(zip(unknowns + factors, [*inputs, *(weights[i] for i in used)], strict=True)))


@cache
def _compile(formula: BayesvolFormula, n_inputs: int) -> Loop:
    return Loop(lambda theta, state, row: ([], formula.trace(row)), 0, 0, n_inputs)


def on_tensors(outputs: Sequence[Expr], values: Mapping[Expr, Any]) -> list[Any]:
    """Compute expressions from the tensors or numbers that their unknowns stand for."""
    inputs = [x for x in ancestors(outputs, stop=values) if x in values]
    tensors = pt.broadcast_arrays(*(pt.as_tensor(values[x]).astype("float64") for x in inputs))
    return BayesvolFormula(inputs, outputs)(*tensors, return_list=True)
