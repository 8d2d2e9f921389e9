"""A native wrapper for the sampler's density, which counts its calls and bounds its gradient."""

from functools import cache

import numpy as np

from bayesvol.graph import ops
from bayesvol.graph.native.function import Compiled, Function
from bayesvol.graph.recursion import addresses
from bayesvol.inference.density import Density


@cache
def _compile() -> Compiled:
    code = Function("i32", dim="i64", x="ptr", grad="ptr", logp="ptr", user="ptr")
    inner, inner_user, steepest_at = (code.emit(f"load ptr, ptr {code.offset('%user', i)}") for i in range(3))
    budget = code.emit(f"load i64, ptr {code.offset('%user', 3)}")
    # Atomic, so that whether the chains together overspend does not depend on how many run at once.
    spent = code.emit(f"atomicrmw add ptr {code.offset('%user', 4)}, i64 1 monotonic")
    with code.when(code.emit(f"icmp uge i64 {spent}, {budget}")):
        # An error would make nutpie print a Rust panic. On a standard normal it finishes in a moment.
        total = code.local([0.0])
        with code.loop("%dim") as i:
            x = code.load("%x", i)
            code.store("%grad", i, -x)
            code.accumulate(total, [-0.5 * x * x])
        code.store("%logp", 0, code.load(total))
        code.leave("0")
    status = code.emit(f"call i32 {inner}(i64 %dim, ptr %x, ptr %grad, ptr %logp, ptr {inner_user})")
    steepest = code.load(steepest_at)
    with code.loop("%dim") as i:
        code.store("%grad", i, ops.maximum(ops.minimum(code.load("%grad", i), steepest), -steepest))
    return code.compile(status)


class Guard:
    """A density as nutpie calls it, for at most `budget` calls and with no slope beyond `steepest`.

    The log-density is untouched. Leapfrog steps keep volume and are reversible under any field of slopes, and NUTS
    weighs each point by its true density, so the draws are still those of the posterior.
    """

    def __init__(self, density: Density, budget: int = 2**63, steepest: float = np.inf) -> None:
        self._density = density  # owns the memory that the addresses point to
        self._steepest = np.array([steepest], float)
        self.address = _compile().address
        pointers = addresses(density.user_data, self._steepest)
        self.user_data = np.array([density.compiled.address, *pointers, budget, 0], np.uint64)

    @property
    def calls(self) -> int:
        """How often the density has been computed."""
        return int(self.user_data[3:].min())

    @property
    def overspent(self) -> bool:
        """Whether the budget ran out, in which case the draws are worthless."""
        return bool(self.user_data[4] > self.user_data[3])
