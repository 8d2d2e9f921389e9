"""Means, regressors and distributions

One value and gradient on the 5030 S&P 500 returns, against plain GARCH(1,1). The regressors are normal noise.
"""

import numpy as np
import pandas as pd

import bayesvol as bv
from benchmarks.harness import Row, best_times, duration, gradient_of

_PLAIN = {"mu": 0.05, "omega": 0.05, "alpha": 0.1, "beta": 0.85}
_ARMA = {"ar": 0.3, "ma": -0.35}
_NAMES = ["a", "b", "c"]
_EFFECTS = [0.05, 0.02, 0.01]
_MOST = 3
_WITH_REGRESSORS = {
    "in the mean": ({"mean_exog": _NAMES}, {"mean_coef": _EFFECTS}),
    "that multiply the variance": ({"variance_exog": _NAMES}, {"variance_coef": _EFFECTS}),
    "added to omega": ({"variance_exog": _NAMES, "variance_link": "additive"}, {"variance_coef": _EFFECTS}),
}
_OTHERS = [
    (bv.GARCH(in_mean="volatility"), {"premium": 0.05}),
    (bv.GARCH(dist="ged"), {"nu": 1.4}),
    (bv.GARCH(dist="jsu"), {"nu": 1.8, "skew": -0.2}),
]


def _against_plain(fit: bv.Fit) -> tuple[str, float]:
    plain, ours = best_times(gradient_of(bv.fix(bv.GARCH(), fit.data, _PLAIN)), gradient_of(fit))
    return f"{duration(ours)}, {ours / plain:.1f} × GARCH(1,1)", ours / plain


def run() -> list[Row]:
    rows, returns = [], bv.datasets.sp500()
    exog = pd.DataFrame(np.random.default_rng(1).standard_normal((len(returns), 3)), returns.index, _NAMES).abs()
    for where, (options, params) in _WITH_REGRESSORS.items():
        fit = bv.fix(bv.GARCH(mean="arma(1,1)", **options), returns, _PLAIN | _ARMA | params, exog=exog)
        measured, ratio = _against_plain(fit)
        rows.append(Row(f"ARMA(1,1) and three regressors {where}", measured, f"≤ {_MOST} ×", ratio <= _MOST))
    return rows + [Row(f"`{x.name}`", _against_plain(bv.fix(x, returns, _PLAIN | own))[0]) for x, own in _OTHERS]
