"""The market priors against the weak ones

Effective draws a second of the slowest parameter, on the S&P 500 and its daily range. The two sets take turns, over
five seeds, and the median counts. The search for the mode and warm-up are counted, and compiling is not. The weak
priors are sampled as in release 0.1, so a ratio shows the newer sampler too.
"""

import statistics
import time

import pandas as pd

import bayesvol as bv
from benchmarks.harness import Row

_SEEDS = 5


def _rate(model: bv.Model, data: pd.Series, seed: int) -> float:
    began = time.perf_counter()
    fit = bv.sample(model, data, seed=seed, progress=False)
    return min(fit.details["ess_bulk"].values()) / (time.perf_counter() - began)


def _row(model: bv.Model, data: pd.Series) -> Row:
    sets = [model.with_default_priors(name) for name in ("market", "weak")]
    rates = [[_rate(own, data, seed) for own in sets] for seed in range(_SEEDS + 1)][1:]
    market, weak = (statistics.median(column) for column in zip(*rates, strict=True))
    measured = f"{market:.0f} a second, {market / weak:.2f} × the weak priors' {weak:.0f}"
    return Row(f"`{model.name}`, {len(data)} observations", measured, "≥ 1 ×", market >= weak)


def run() -> list[Row]:
    returns, ranges = bv.datasets.sp500(), bv.datasets.sp500_variance()
    models = [bv.GARCH(), bv.GJR(dist="t"), bv.RTGARCH(leverage=True, dist="t")]
    rows = [_row(model, returns.iloc[-n:]) for model in models for n in (250, len(returns))]
    return [*rows, _row(bv.GARG(), ranges.iloc[-250:])]
