"""Options

Fourier prices are set against our own simulation. The calibration uses the S&P 500 quotes of the GARG report.
"""

import warnings
from functools import partial
from typing import Any

import numpy as np

import bayesvol as bv
from benchmarks.harness import DATA, REALIZED, Row, best_times, duration, elapsed

_STRIKES, _DAYS, _PATHS = np.linspace(75, 125, 50), 63, 100_000
_FEW_MINUTES = 180
_MODELS = {
    bv.ARG(q=1): {"nu": 0.98, "scale": 0.0064, "phi": 0.37, "theta": 0.53},
    bv.GARG(): {"nu": 0.104, "scale": 0.019, "phi": 0.243, "beta": 1.303, "theta": 0.52},
}


def _by_simulation(fit: Any) -> np.ndarray:
    """The cheapest plain simulation: paths of the variance, and one normal variable for each."""
    total = np.asarray(fit.forecast(_DAYS, seed=1, paths=_PATHS).paths).sum(axis=1) / 252
    final = 100 * np.exp(np.sqrt(total) * np.random.default_rng(2).standard_normal(_PATHS) - total / 2)
    return np.array([np.maximum(final - strike, 0).mean() for strike in _STRIKES])


def _against_simulation() -> list[Row]:
    rows, variance = [], bv.datasets.sp500_variance() * 252e-4
    for model, params in _MODELS.items():
        fit = bv.fix(model, variance, params)
        price = partial(bv.price_options, fit, spot=100, strikes=_STRIKES, days=_DAYS, units="annualised")
        (ours,) = best_times(price)
        fit.forecast(2, paths=10).paths.sum()  # compile first
        theirs = elapsed(partial(_by_simulation, fit))
        rows.append(
            Row(
                f"{model.name}: 50 strikes at 63 days for one draw, against 100,000 simulated paths",
                f"{theirs / ours:,.0f}× as fast ({duration(ours)} against {duration(theirs)})",
                "at least 100×",
                theirs / ours >= 100,
            )
        )
    return rows


def _calibrations() -> list[Row]:
    if not (DATA / "spx_options.csv").exists():
        return [Row("Calibrate the S&P 500 panel", "not measured: the quotes are not here")]
    quotes = bv.prepare_quotes(DATA / "spx_options.csv")
    variance, rows = bv.read_series(REALIZED, "rv5"), []
    for model in (bv.ARG(), bv.ARG(q=1), bv.ARG(q=2), bv.GARG(), bv.MARG()):
        with warnings.catch_warnings(action="ignore", category=bv.BoundaryWarning):
            seconds = elapsed(partial(bv.calibrate, model, quotes, variance, units="decimal"))
        work = f"Calibrate {model.name} to {len(quotes):,} S&P 500 quotes by MLE, on one core"
        rows.append(Row(work, duration(seconds), "a few minutes (under 3)", seconds < _FEW_MINUTES))
    return rows


def run() -> list[Row]:
    """Measure both. A calibration's time includes any compiling."""
    return [*_against_simulation(), *_calibrations()]
