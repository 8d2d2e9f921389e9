"""The recursion primitive: one scalar step, run as a `pytensor.scan` or as a compiled loop."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from bayesvol.graph.native.expression import Expr, constant, descendants, frontier, leaves
from bayesvol.graph.native.function import Compiled, Function

Scalars = Sequence[Any]


class Recursion(ABC):
    """A state that moves through rows of data, and the log-density of each row given that state.

    All four methods take lists of scalars and are written with `bayesvol.graph.ops`. Several lags are
    several entries of the state. Subclasses must be hashable: equal recursions are compiled once.
    """

    @property
    @abstractmethod
    def sizes(self) -> tuple[int, int, int]:
        """The numbers of parameters, of constants that follow them in `theta`, and of data columns."""

    def averages(self, theta: Scalars, row: Scalars) -> Scalars:
        """Quantities whose means over the leading rows set the start."""
        return []

    @abstractmethod
    def initial(self, theta: Scalars, means: Scalars) -> Scalars:
        """The state at the first row."""

    @abstractmethod
    def step(self, theta: Scalars, state: Scalars, row: Scalars) -> Scalars:
        """The state at the next row."""

    @abstractmethod
    def log_density(self, theta: Scalars, state: Scalars, row: Scalars) -> Any:
        """The log-density of a row."""

    def scan(self, theta: Any, columns: Any, n_start: Any) -> Any:
        """Build every row's log-density as a PyTensor graph around a plain `pytensor.scan`."""
        import pytensor
        import pytensor.tensor as pt

        n_parameters, n_constants, n_columns = self.sizes
        values = [theta[i] for i in range(n_parameters + n_constants)]
        series = [columns[i] for i in range(n_columns)]
        means = [pt.mean(x) for x in self.averages(values, [column[:n_start] for column in series])]
        first = [_double(x) for x in self.initial(values, means)]

        def one_step(*args: Any) -> list[Any]:
            row, state = args[:n_columns], args[n_columns : n_columns + len(first)]
            return [_double(x).copy() for x in self.step(args[n_columns + len(first) :], state, row)]

        paths = pytensor.scan(one_step, series, first, values, strict=True, return_updates=False)
        paths = paths if isinstance(paths, list) else [paths]
        states = [pt.concatenate([x[None], path[:-1]]) for x, path in zip(first, paths, strict=True)]
        return self.log_density(values, states, series)

    def start(self, theta: np.ndarray, columns: np.ndarray, n_start: int) -> np.ndarray:
        """Compute the first state for each row of `theta`, as an array (draws, states)."""
        compiled, n_states = _compile_start(self)
        theta, columns = np.ascontiguousarray(theta, float), np.ascontiguousarray(columns, float)
        states = np.empty((len(theta), n_states))
        compiled.call(*addresses(theta, columns, states), len(theta), columns.shape[1], n_start)
        return states


def _double(value: Any) -> Any:
    import pytensor.tensor as pt

    return pt.as_tensor(np.float64(value) if isinstance(value, int | float) else value).astype("float64")


def addresses(*arrays: np.ndarray) -> list[int]:
    """Where contiguous arrays lie in memory. The caller keeps the arrays alive."""
    return [array.ctypes.data for array in arrays]


def hoist(code: Function, outputs: Scalars, varying: Sequence[Expr]) -> list[Expr]:
    """Compute, ahead of a loop, the parts of the outputs that are the same on every row."""
    exprs = [constant(output) for output in outputs]
    invariants = frontier(exprs, descendants(varying, exprs))
    for expr in invariants:
        code.value(expr)
    return invariants


def emit_sums(code: Function, count: str, columns: dict[Expr, str], summands: Scalars) -> list[Expr]:
    """Add up expressions over the leading rows."""
    totals = code.local([0.0] * len(summands))
    if len(summands):
        hoist(code, summands, list(columns))
        with code.loop(count, columns, vector=True):
            code.accumulate(totals, summands)
    return [code.load(totals, i) for i in range(len(summands))]


@cache
def _compile_start(recursion: Recursion) -> tuple[Compiled, int]:
    n_parameters, n_constants, n_columns = recursion.sizes
    theta, row = leaves(n_parameters + n_constants), leaves(n_columns)
    code = Function("i64", theta="ptr", data="ptr", states="ptr", draws="i64", rows="i64", n_start="i64")
    columns = {x: code.offset("%data", i, "%rows") for i, x in enumerate(row)}
    count = code.bind(code.emit("sitofp i64 %n_start to double"))
    with code.loop("%draws") as draw:
        code.load_all(code.offset("%theta", draw, len(theta)), theta)
        sums = emit_sums(code, "%n_start", columns, recursion.averages(theta, row))
        first = recursion.initial(theta, [total / count for total in sums])
        code.store_all(code.offset("%states", draw, len(first)), first)
    return code.compile(), len(first)


class Loop:
    """A compiled forward pass for many draws at once: filtering, simulation or a plain map.

    `body(theta, state, row)` returns the next state and the outputs for that row.
    """

    def __init__(
        self,
        body: Callable[[Scalars, Scalars, Scalars], tuple[Scalars, Scalars]],
        n_theta: int,
        n_states: int,
        n_inputs: int,
    ) -> None:
        theta, state, row = leaves(n_theta), leaves(n_states), leaves(n_inputs)
        following, outputs = body(theta, state, row)
        self._shape = n_theta, n_states, n_inputs, len(outputs)
        pointers = dict.fromkeys(("theta", "states", "inputs", "outputs"), "ptr")
        code = Function("i64", **pointers, draws="i64", rows="i64", stride="i64")
        with code.loop("%draws") as draw:
            code.load_all(code.offset("%theta", draw, n_theta), theta)
            inputs = code.offset("%inputs", draw, "%stride")
            results = code.offset("%outputs", code.emit(f"mul i64 {draw}, {len(outputs)}"), "%rows")
            columns = {x: code.offset(inputs, i, "%rows") for i, x in enumerate(row)}
            targets = [code.offset(results, i, "%rows") for i in range(len(outputs))]
            saved = code.offset("%states", draw, n_states)
            carried = code.local([code.load(saved, i) for i in range(n_states)])
            hoist(code, [*following, *outputs], [*state, *row])
            with code.loop("%rows", columns, vector=not n_states) as t:
                code.load_all(carried, state)
                for target, output in zip(targets, outputs, strict=True):
                    code.store(target, t, output)
                code.store_all(carried, following)
            code.store_all(saved, [code.load(carried, i) for i in range(n_states)])
        self._compiled = code.compile()

    @property
    def address(self) -> int:
        """Where `int64 f(theta*, states*, inputs*, outputs*, int64 draws, rows, stride)` lies."""
        return self._compiled.address

    def __call__(self, theta: np.ndarray, state: np.ndarray, inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Run every draw through the rows.

        `theta` is (draws, n_theta) and `state` (draws, n_states). `inputs` is (draws, n_inputs, rows), or
        (n_inputs, rows) where all draws share them. Returns the last state and (draws, outputs, rows).
        """
        theta, inputs = np.ascontiguousarray(theta, float), np.ascontiguousarray(inputs, float)
        state = np.array(state, float, order="C")
        draws, rows = len(theta), inputs.shape[-1]
        n_theta, n_states, n_inputs, n_outputs = self._shape
        expected = (draws, n_theta), (draws, n_states), (draws, n_inputs, rows)[-inputs.ndim :]
        if (theta.shape, state.shape, inputs.shape) != expected:
            raise ValueError(f"Expected shapes {expected}, not {theta.shape, state.shape, inputs.shape}.")
        outputs = np.empty((draws, n_outputs, rows))
        stride = n_inputs * rows if inputs.ndim == 3 else 0
        self._compiled.call(*addresses(theta, state, inputs, outputs), draws, rows, stride)
        return state, outputs
