"""`auto` and stochastic volatility

In CPU time, once compiled, on S&P 500 returns. `SV` and the R package stochvol have the same priors and their default
settings, with warm-up counted. Effective draws are those of the slowest parameter.
"""

import json
import statistics
import time

import bayesvol as bv
from benchmarks.harness import Row, duration, run_python
from tools import stochvol

_MOST_TIMES, _MOST_GB = 40, 2
_LEAST_TIMES = {"plain": 1, "leverage and t": 3}
_STOCHVOL_DRAWS = {"plain": 10_000, "leverage and t": 20_000}  # its defaults
_AUTO = """
import json, time, warnings
import bayesvol as bv
returns = bv.datasets.sp500()
def cpu(call, *arguments, **options):
    began = time.process_time()
    call(*arguments, **options, progress=False)
    return time.process_time() - began
with warnings.catch_warnings(action="ignore"):
    cpu(bv.auto, returns[:300], seed=1, draws=20, tune=40)
garch = [cpu(bv.sample, bv.GARCH(dist="t"), returns, seed=seed) for seed in range(6)][1:]
print(json.dumps([cpu(bv.auto, returns, seed=1), garch]))
"""


def _auto() -> list[Row]:
    done = run_python(_AUTO)
    own, garch = json.loads(done.output)
    peer = statistics.median(garch)
    measured = f"{duration(own)}, {own / peer:.0f} × a default GARCH-t posterior ({duration(peer)})"
    return [
        Row("`bv.auto` on 5030 returns", measured, f"≤ {_MOST_TIMES} ×", own <= _MOST_TIMES * peer),
        Row("Its peak memory", f"{done.peak_gb:.2f} GB", f"< {_MOST_GB} GB", done.peak_gb < _MOST_GB),
    ]


def _against_stochvol(name: str) -> Row:
    returns, model = stochvol.series(2500), stochvol.same_priors(name)
    bv.sample(model, returns[:300], seed=1, progress=False)
    began = time.process_time()
    fit = bv.sample(model, returns, seed=1, progress=False)
    ours = min(fit.details["ess_bulk"].values()) / (time.process_time() - began)
    draws, seconds = stochvol.sample(name, returns, _STOCHVOL_DRAWS[name])
    theirs = min(stochvol.effective_draws(column) for _, column in draws.items()) / seconds
    measured = f"{ours:.3g} effective draws a second, {ours / theirs:.3g} × stochvol's {theirs:.3g}"
    least = _LEAST_TIMES[name]
    return Row(f"`SV` on 2500 returns: {name}", measured, f"≥ {least} ×", ours >= least * theirs)


def run() -> list[Row]:
    return [*_auto(), *map(_against_stochvol, stochvol.MODELS)]
