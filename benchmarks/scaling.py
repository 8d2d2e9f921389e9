"""Longer series

Each length runs in a process of its own, on a series simulated from the model: 5030 days, then 10 and 100 times as
many. "Fit" is maximum likelihood with errors, the volatility path and a ten-day forecast, once compiled. A posterior
takes about the same number of gradients at any length, so it grows as the gradient does.
"""

import json
import warnings

import bayesvol as bv
from benchmarks.harness import Row, best_times, duration, elapsed, run_python

_PLAIN = {"mu": 0.05, "omega": 0.02, "alpha": 0.1, "beta": 0.85}
_CASES = {
    "GARCH": _PLAIN,
    "RTGARCH": _PLAIN | {"phi": 0.03},
    "PowerKernel": {"mu": 0.02, "omega": 0.15, "alpha": 0.18, "decay": 1.3, "gamma": -0.05},
    "GARG": {"nu": 0.1, "scale": 0.019, "phi": 0.24, "theta": 0.52, "beta": 1.3},
}
_USUAL = 5030


def measure(name: str, length: int) -> None:
    """Print the seconds of one gradient and of one fit."""
    model, params = getattr(bv, name)(), _CASES[name]
    data = model.simulate(params, length, seed=1)

    def fit(count: int) -> None:
        found = bv.mle(model, data[:count])
        found.std_errors()
        found.volatility()
        found.forecast(10, seed=1, paths=1000).value_at_risk(0.05)

    warnings.simplefilter("ignore", bv.BoundaryWarning)
    fit(2000)
    likelihood, point = model.likelihood(model.prepare(data)), model.check_params(params)
    (gradient,) = best_times(lambda: likelihood.value_and_gradient(point), rounds=3)
    print(json.dumps([gradient, elapsed(lambda: fit(length))]))


def run() -> list[Row]:
    rows = []
    for name in _CASES:
        for factor in (1, 10, 100):
            done = run_python(f"from benchmarks.scaling import measure; measure({name!r}, {factor * _USUAL})")
            gradient, fit = json.loads(done.output)
            measured = f"gradient {duration(gradient)}, fit {duration(fit)}, peak {done.peak_gb:.2f} GB"
            rows.append(Row(f"{name}, {factor * _USUAL:,} days", measured))
    return rows
