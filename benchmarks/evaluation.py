"""Backtests and risk

In CPU time, on S&P 500 returns. arch is timed on every tenth day of the backtest, and that time multiplied by ten.
"""

import time
from collections.abc import Callable
from unittest import mock

from arch import arch_model

import bayesvol as bv
from bayesvol.graph.native.function import Function
from benchmarks.harness import Row, duration, run_python

_DAYS, _EVERY = 1000, 10  # arch is timed on every tenth day
_FEW_SECONDS, _MOST_GB = 10, 3
_IN_SAMPLE = """
import time
import numpy as np
import bayesvol as bv
returns = bv.datasets.sp500().to_numpy()[:5000]
fit = bv.sample(bv.GARCH(dist={dist!r}), returns, seed=1, progress=False)
fit = fit.update(np.tile(returns, {copies} - 1)) if {copies} > 1 else fit
began = time.process_time()
assert len(bv.value_at_risk(fit)) == 5000 * {copies}
print(time.process_time() - began)
"""


def _cpu(call: Callable[[], object]) -> float:
    began = time.process_time()
    call()
    return time.process_time() - began


def _backtest() -> list[Row]:
    returns = bv.datasets.sp500()

    def ours(days: int) -> None:
        bv.backtest(bv.GARCH(), returns, -days, seed=1, executor="serial", progress=False)

    def theirs() -> None:
        for end in range(len(returns) - _DAYS, len(returns), _EVERY):
            arch_model(returns.iloc[:end]).fit(disp="off").forecast()

    ours(2)  # one fit, which compiles all there is
    with mock.patch.object(Function, "compile", autospec=True, side_effect=Function.compile) as compiled:
        own = _cpu(lambda: ours(_DAYS))
    peer = _EVERY * _cpu(theirs)
    work = f"Posterior backtest of GARCH(1,1) over {_DAYS} days"
    measured = f"{duration(own)} of CPU, {own / peer:.2f} of arch's daily point fits ({duration(peer)})"
    return [
        Row(work, measured, "at most arch's", own <= peer),
        Row(f"{work}: compilations after the first fit", str(compiled.call_count), "0", not compiled.call_count),
    ]


def run() -> list[Row]:
    rows = _backtest()
    for dist in ("normal", "t"):
        seconds = float(run_python(_IN_SAMPLE.format(dist=dist, copies=1)).output)
        work = f"In-sample VaR, 4000 draws by 5000 days, {dist} innovations"
        rows.append(Row(work, f"{duration(seconds)} of CPU", f"under {_FEW_SECONDS} s", seconds < _FEW_SECONDS))
    long = run_python(_IN_SAMPLE.format(dist="normal", copies=10))
    measured = f"{long.peak_gb:.2f} GB, {duration(float(long.output))} of CPU"
    rows.append(Row("In-sample VaR, 4000 draws by 50,000 days", measured, "under 3 GB", long.peak_gb < _MOST_GB))
    fit = bv.sample(bv.RTGARCH(leverage=True, dist="t"), bv.datasets.sp500(), seed=1, progress=False)
    rows.append(Row("`check` of a Real-time GARCH posterior", f"{duration(_cpu(lambda: bv.check(fit)))} of CPU"))
    return rows
