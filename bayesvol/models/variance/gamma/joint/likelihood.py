"""The likelihood of returns and variances: that of the variances, times the return's density given its variance."""

import math
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

from bayesvol.graph import ops
from bayesvol.graph.likelihood import Kernel, Likelihood
from bayesvol.graph.native.expression import gradient, leaves
from bayesvol.graph.native.function import Compiled, Function
from bayesvol.graph.ops import Value
from bayesvol.graph.recursion import Recursion, Scalars
from bayesvol.models.variance.gamma.leverage import CgfFilter


@dataclass(frozen=True)
class ReturnDensity:
    """The normal density of a return given its variance v = factor x. `unit` is the size of a decimal return of 1."""

    factor: float
    location: float
    unit: float

    def log_density(self, r: Value, x: Value, risk_price: Value, jump: Value = 0.0) -> Value:
        """`jump` is what leverage adds to the return, as a decimal."""
        v = self.factor * ops.where(x > 0, x, 1.0)
        residual = r - self.location - (risk_price - 0.5) / self.unit * v - self.unit * jump
        return -0.5 * (ops.log(2 * math.pi * v) + residual**2 / v)


@dataclass(frozen=True)
class _Term:
    """A variance model's kernel, with its numbers of parameters and of constants."""

    kernel: Kernel
    count: int
    constants: int

    def call(self, code: Function, extra: int, data: str, terms: str = "%terms", grad: str = "%grad") -> Value:
        """Call it without the `extra` parameters that follow its own."""
        places = [*range(self.count), *range(self.count + extra, self.count + extra + self.constants)]
        return _call(code, self.kernel, code.local([code.load("%theta", i) for i in places]), data, terms, grad)


@dataclass(frozen=True)
class _LeveragedReturn(Recursion):
    """The return's density under leverage. The state gives ψ_t(rho). A constant of 0 or more is the start."""

    variance: Any
    density: ReturnDensity
    constants: int

    @property
    def sizes(self) -> tuple[int, int, int]:
        return len(self.variance.layout.labels) + 2, self.constants, 2

    def _filter(self, theta: Scalars) -> CgfFilter:
        return self.variance.cgf_filter(self.variance.layout.split(theta), theta[self.sizes[0] - 1])

    def averages(self, theta: Scalars, row: Scalars) -> Scalars:
        return [row[1]]

    def initial(self, theta: Scalars, means: Scalars) -> Scalars:
        return self._filter(theta).begin(ops.where(theta[-1] < 0, means[0], theta[-1]) if self.constants else means[0])

    def step(self, theta: Scalars, state: Scalars, row: Scalars) -> Scalars:
        return self._filter(theta).advance(state, row[1])

    def log_density(self, theta: Scalars, state: Scalars, row: Scalars) -> Value:
        risk_price, rho = theta[self.sizes[0] - 2 : self.sizes[0]]
        return self.density.log_density(row[0], row[1], risk_price, rho * row[1] - self._filter(theta).value(state))


def joint_kernel(variance: Any, own: Likelihood, density: ReturnDensity, leverage: bool) -> Kernel:
    """Make the kernel of both columns from the likelihood `own` of the model of variance."""
    term = _Term(own.kernel, len(variance.layout.labels), len(own.constants))
    if not leverage:
        return Kernel(partial(_compile_plain, term, density), (term, density))
    returns = Kernel.of(_LeveragedReturn(variance.structure, density, term.constants))
    return Kernel(partial(_compile_sum, term, returns), (term, returns))


def with_unused_parameter(own: Likelihood, count: int) -> Likelihood:
    """The same likelihood, with one more parameter after its `count`, on which it does not depend."""
    term = _Term(own.kernel, count, len(own.constants))
    return replace(own, kernel=Kernel(partial(_compile_unused, term), term))


def _function() -> Function:
    return Function(
        "double", theta="ptr", data="ptr", rows="i64", n_start="i64", weights="ptr", terms="ptr", grad="ptr"
    )


def _call(code: Function, kernel: Kernel, theta: str, data: str, terms: str, grad: str) -> Value:
    callee = code.emit(f"inttoptr i64 {kernel.address} to ptr")
    arguments = f"ptr {theta}, ptr {data}, i64 %rows, i64 %n_start, ptr %weights, ptr {terms}, ptr {grad}"
    return code.bind(code.emit(f"call double {callee}({arguments})"))


@cache
def _compile_unused(term: _Term) -> Compiled:
    code = _function()
    total = term.call(code, 1, "%data")
    with code.when(code.emit("icmp ne ptr %grad, null")):
        code.store("%grad", term.count, 0.0)
    return code.compile(code.value(total))


@cache
def _compile_plain(term: _Term, returns: ReturnDensity) -> Compiled:
    """Without leverage the return's density has no state, and bears on `risk_price` alone."""
    code = _function()
    variances = code.offset("%data", 1, "%rows")
    sums = code.local([term.call(code, 1, variances), 0.0])
    price = code.load("%theta", term.count)
    r, x, weight, earlier = leaves(4)
    density = returns.log_density(r, x, price)
    with code.loop("%rows", {r: "%data", x: variances, weight: "%weights", earlier: "%terms"}, vector=True) as t:
        code.store("%terms", t, earlier + density)
        code.accumulate(sums, [weight * density, *gradient([(density, weight)], [price])])
    with code.when(code.emit("icmp ne ptr %grad, null")):
        code.store("%grad", term.count, code.load(sums, 1))
    return code.compile(code.value(code.load(sums, 0)))


@cache
def _compile_sum(term: _Term, returns: Kernel) -> Compiled:
    """Add the kernel of the variances to that of the returns, which has all the parameters."""
    code = _function()
    total = _call(code, returns, "%theta", "%data", "%terms", "%grad")
    wanted = code.emit("icmp ne ptr %grad, null")
    slopes = code.local([0.0] * (term.count + term.constants))
    terms = code.emit(f"call ptr @malloc(i64 {code.emit('mul i64 %rows, 8')})")
    with code.when(code.emit(f"icmp eq ptr {terms}, null")):
        code.leave(code.value(math.nan))
    grad = code.emit(f"select i1 {wanted}, ptr {slopes}, ptr null")
    total = total + term.call(code, 2, code.offset("%data", 1, "%rows"), terms, grad)
    own, earlier = leaves(2)
    with code.loop("%rows", {own: terms, earlier: "%terms"}, vector=True) as t:
        code.store("%terms", t, own + earlier)
    code.do(f"call void @free(ptr {terms})")
    with code.when(wanted):
        code.accumulate("%grad", [code.load(slopes, i) for i in range(term.count)])
    return code.compile(code.value(total))
