"""Gradients and maximum likelihood

On the 5030 S&P 500 returns. Each peer's answer is checked against ours first. PyTensor graphs run on the Numba backend.

Real-time GARCH is bound by its roots and divisions. Over half of a call is the value alone, in which each date's root
waits on the date before; the gradient's passes are most of the rest. Plain scan here holds the step only, with the
densities vectorised outside it.
"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from arch import arch_model
from numpy.testing import assert_allclose

import bayesvol as bv
from benchmarks.harness import Row, best_times, duration, faster
from benchmarks.peers import fused, pymc_garch


def _gradient(model: Any) -> Callable[[], Any]:
    both = pytensor.function(model.value_vars, [model.logp(), model.dlogp()], mode="NUMBA", trust_input=True)
    return partial(both, *(np.asarray(x) for x in model.initial_point().values()))


def _against_pymc(returns: np.ndarray) -> Row:
    model, peer = bv.GARCH(mean="zero"), pymc_garch.build(returns)
    loglik = pm.do(peer, {"omega": 0.02, "alpha": 0.1, "share": 0.9}).compile_logp(mode="NUMBA")({})
    assert_allclose(bv.fix(model, returns, {"omega": 0.02, "alpha": 0.1, "beta": 0.81}).loglik, loglik, rtol=1e-7)
    ours, theirs = _gradient(model.build(returns)), _gradient(peer)
    return faster("GARCH(1,1) gradient, through `model.build`", *best_times(ours, theirs), "`pm.GARCH11`", 30)


def _against_fused(returns: np.ndarray) -> Row:
    level, theta = float(np.mean(returns**2)), np.array([0.02, 0.1, 0.88])
    model = bv.GARCH(mean="zero", start=level)
    ours = partial(model.likelihood(model.prepare(returns)).value_and_gradient, theta)
    theirs = partial(fused.value_and_gradient, theta, returns, level)
    assert_allclose(np.hstack(ours()), np.hstack(theirs()), rtol=1e-9)
    mine, peer = best_times(ours, theirs)
    measured = f"{duration(mine)}, {mine / peer:.2f} × the time of one hand-fused Numba loop ({duration(peer)})"
    return Row("GARCH(1,1) gradient", measured, "≤ 2.5 ×", mine <= 2.5 * peer)


def _against_scan(returns: np.ndarray) -> Row:
    model, point = bv.RTGARCH(), np.array([0.05, 0.001, 0.08, 0.88, 0.03])
    likelihood, theta = model.likelihood(model.prepare(returns)), pt.dvector()
    total = likelihood.kernel.recursion.scan(theta, pt.constant(likelihood.data), likelihood.n_start).sum()
    theirs = partial(pytensor.function([theta], [total, pt.grad(total, theta)], mode="NUMBA", trust_input=True), point)
    ours = partial(likelihood.value_and_gradient, point)
    assert_allclose(np.hstack(ours()), np.hstack(theirs()), rtol=1e-8)
    return faster("Real-time GARCH gradient", *best_times(ours, theirs), "plain scan", 40)


def _against_arch(returns: np.ndarray, model: bv.Model, **options: Any) -> Row:
    def ours() -> tuple[float, Any]:
        fit = bv.mle(model, returns)
        return fit.loglik, fit.std_errors()

    def theirs() -> tuple[float, Any]:
        fit = arch_model(returns, **options).fit(disp="off", backcast=float(returns.var()))
        return fit.loglikelihood, fit.std_err

    assert_allclose(ours()[0], theirs()[0], rtol=0, atol=0.01)
    return faster(f"`bv.mle` with errors, {model.name}", *best_times(ours, theirs, rounds=15), "arch", 3)


def run() -> list[Row]:
    warnings.simplefilter("ignore", bv.BoundaryWarning)
    returns = bv.datasets.sp500().to_numpy()
    return [
        _against_pymc(returns),
        _against_fused(returns),
        _against_scan(returns),
        _against_arch(returns, bv.GARCH()),
        _against_arch(returns, bv.GJR(dist="t"), o=1, dist="t"),
    ]
