"""GARG

On 252 times the S&P 500's five-minute realized variance, 2000 to 2017 (Oxford-Man Institute). SciPy's closed-form ARG
density, a value with no gradient, is checked against ours first. The error is that against `tolerance=1e-11`.
"""

import json
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

import bayesvol as bv
from benchmarks.harness import REALIZED, Row, best_times, duration, gradient_of, run_python

_DECAY = 0.97
# The longest memory that Feunou (2023) reports, with theta moved from 0.897 to make beta theta 0.97.
_LONG_MEMORY = {"nu": 0.00484, "scale": 0.0441, "phi": 0.02, "beta": 1.079, "theta": _DECAY / 1.079}
_READ = f"import json, bayesvol as bv\nx = 252 * bv.read_series({str(REALIZED)!r}, 'rv5').loc[:'2017']\n"


def _gradient(x: Any, params: dict[str, float]) -> Callable[[], Any]:
    with warnings.catch_warnings(action="error", category=bv.AccuracyWarning):
        return gradient_of(bv.fix(bv.GARG(), x, params))


def _scipy_arg(x: Any) -> Callable[[], Any]:
    """SciPy's density at ARG's maximum, once it is seen to agree with ours."""
    fit, values = bv.mle(bv.ARG(), x), x.to_numpy()
    nu, scale, phi = fit.flat_draws[0]
    centrality = 2 * phi * np.append(values.mean(), values[:-1]) / scale
    call = partial(stats.ncx2.logpdf, 2 * values / scale, 2 * nu, centrality)
    np.testing.assert_allclose(call() + np.log(2 / scale), fit.terms()[0], atol=1e-9)
    return call


def _best_with_long_memory(x: Any) -> dict[str, float]:
    """The likeliest parameters with beta theta = 0.97, over a grid of theta."""
    with warnings.catch_warnings(action="ignore", category=bv.BoundaryWarning):
        fits = [bv.mle(bv.GARG(priors={"beta": _DECAY / t, "theta": t}), x) for t in (0.9, 0.92, 0.94, 0.96, 0.98)]
    return max(fits, key=lambda fit: fit.loglik).params


def _speeds(x: Any, peak: dict[str, float]) -> list[Row]:
    points = {"the paper's longest memory": _LONG_MEMORY, "the likeliest such point": _best_with_long_memory(x)}
    theirs, ours, *longer = best_times(_scipy_arg(x), *(_gradient(x, p) for p in (peak, *points.values())))
    exact = bv.fix(bv.GARG(tolerance=1e-11), x, peak).terms()
    error = abs(bv.fix(bv.GARG(), x, peak).terms() - exact).max()
    first = Row(
        f"GARG value and gradient on {len(x)} days at the maximum, against `scipy.stats.ncx2.logpdf`",
        f"{ours / theirs:.1f}× ({duration(ours)} against {duration(theirs)}), worst error {error:.0e}",
        "within 4×",
        ours <= 4 * theirs,
    )
    return [first] + [
        Row(
            f"The same at beta × theta = {_DECAY}: {name} (theta {params['theta']:.2f})",
            f"{seconds / ours:.1f}× the cost at the maximum ({duration(seconds)})",
            "within 3×",
            seconds <= 3 * ours,
        )
        for (name, params), seconds in zip(points.items(), longer, strict=True)
    ]


def _tenfold(x: Any, peak: dict[str, float]) -> Row:
    # Ten calls against one, so that both are as long and as likely to meet noise.
    once = _gradient(x, peak)
    ten, long = best_times(lambda: [once() for _ in range(10)], _gradient(np.tile(x, 10), peak), rounds=20)
    short = ten / 10
    measured = f"{long / short:.1f}× the cost ({duration(long)})"
    return Row("The same at the maximum, on ten times the days", measured, "at most 12×", long <= 12 * short)


def _posterior() -> Row:
    child = run_python(f"{_READ}print(json.dumps(bv.sample(bv.GARG(), x, seed=1, progress=False).details))")
    found = json.loads(child.output)
    gradients, divergences = found["gradients"], found["divergences"]
    r_hat, effective = max(found["r_hat"].values()), min(found["ess_bulk"].values())
    return Row(
        "GARG's default posterior, as a whole process",
        f"{gradients:,} gradients, R-hat {r_hat:.3f}, {effective:,.0f} effective draws, {divergences} divergences,"
        f" {child.peak_gb:.2f} GB, {duration(child.seconds)}",
        "at most 30,000 gradients, R-hat under 1.01, 1000 effective draws, no divergences, under 2 GB",
        gradients <= 30_000 and r_hat < 1.01 and effective >= 1000 and not divergences and child.peak_gb < 2,
    )


def run() -> list[Row]:
    """Measure on the S&P 500's annualised realized variance, 2000 to 2017. Longer series repeat it."""
    if not REALIZED.exists():
        return [Row("GARG on the S&P 500", "not measured: its realized variance is not here")]
    x = 252 * bv.read_series(REALIZED, "rv5").loc[:"2017"]
    peak = bv.mle(bv.GARG(), x).params
    return [*_speeds(x, peak), _tenfold(x, peak), _posterior()]
