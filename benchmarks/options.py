"""Options

Fourier prices are set against our own simulation. Prices with leverage are set against those without it, at
rho = -57 for decimal variances, which S&P 500 quotes give. The variance has the parameters of a fit to history, or
those of a calibration to quotes, whose thin right tail needs a second contour. The calibrations use the S&P 500 quotes
of the GARG report and the default settings, and are timed in processor time. The posterior and its MLE leave out the
last six dates.
"""

import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import bayesvol as bv
from benchmarks.harness import DATA, REALIZED, Row, best_times, duration, elapsed

_STRIKES, _DAYS, _PATHS = np.linspace(75, 125, 50), 63, 100_000
_FEW_MINUTES = 180
_RHO = -57 / 252  # for annualised variances
_DRAWS = 64
_MODELS = {
    bv.ARG(q=1): {"nu": 0.98, "scale": 0.0064, "phi": 0.37, "theta": 0.53},
    bv.GARG(): {"nu": 0.104, "scale": 0.019, "phi": 0.243, "beta": 1.303, "theta": 0.52},
}
_CALIBRATED = {"nu": 0.053, "scale": 0.0272, "phi": 0.536, "beta": 0.376, "theta": 1.0}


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


def _cost_of_leverage() -> list[Row]:
    both = pd.DataFrame({"returns": bv.datasets.sp500() / 100, "variance": bv.datasets.sp500_variance() * 252e-4})
    cases = {"history": _MODELS[bv.GARG()], "quotes": _CALIBRATED}
    rows = []
    for (source, params), draws in product(cases.items(), (1, _DRAWS)):
        calls = []
        for more in ({}, {"rho": _RHO}):
            joint = bv.JointGamma(bv.GARG(), units="annualised", leverage=bool(more))
            fit = bv.fix(joint, both, params | {"risk_price": 0} | more)
            fit = replace(fit, draws=fit.draws * np.linspace(1, 0.97, draws)[:, None], method="nuts")
            calls.append(partial(bv.price_options, fit, spot=100, strikes=_STRIKES, days=_DAYS))
        plain, skewed = best_times(*calls)
        work = f"GARG fitted to {source}: 50 strikes at 63 days for {draws} draw(s), with leverage against without"
        measured = f"{skewed / plain:.2f}× ({duration(skewed)} against {duration(plain)})"
        rows.append(Row(work, measured, "at most 1.5×", skewed <= 1.5 * plain))
    return rows


def _processor_time(call: Callable[[], bv.Calibration]) -> tuple[float, bv.Calibration]:
    began = time.process_time()
    result = call()
    return time.process_time() - began, result


def _posterior(quotes: bv.Quotes, variance: pd.Series) -> Row:
    earlier, _ = quotes.split(6)
    calibrate = partial(bv.calibrate, bv.GARG(), earlier, variance, units="decimal", leverage=True)
    calibrate(starts=1)  # compile first
    point, _ = _processor_time(calibrate)
    whole, posterior = _processor_time(partial(calibrate, method="nuts", seed=1, cores=1, progress=False))
    return Row(
        f"The posterior of GARG with leverage on {len(earlier):,} S&P 500 quotes, against its MLE",
        f"{whole / point:.1f}× ({duration(whole)} against {duration(point)}), and it"
        f" {'converged' if posterior.converged else 'did not converge'}",
        "at most 20×, converged",
        whole <= 20 * point and posterior.converged,
    )


def _calibrations() -> list[Row]:
    if not (DATA / "spx_options.csv").exists():
        return [Row("Calibrate the S&P 500 panel", "not measured: the quotes are not here")]
    quotes = bv.prepare_quotes(DATA / "spx_options.csv")
    variance, rows = bv.read_series(REALIZED, "rv5"), []
    for model in (bv.ARG(), bv.ARG(q=1), bv.ARG(q=2), bv.GARG(), bv.MARG()):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*slope with the strike", bv.AccuracyWarning)
            seconds, _ = _processor_time(partial(bv.calibrate, model, quotes, variance, units="decimal"))
        work = f"Calibrate {model.name} to {len(quotes):,} S&P 500 quotes by MLE"
        rows.append(Row(work, duration(seconds), "a few minutes (under 3)", seconds < _FEW_MINUTES))
    return [*rows, _posterior(quotes, variance)]


def run() -> list[Row]:
    """Measure them all. The time of a calibration without leverage includes any compiling."""
    with warnings.catch_warnings(action="ignore", category=bv.BoundaryWarning):
        return [*_against_simulation(), *_cost_of_leverage(), *_calibrations()]
