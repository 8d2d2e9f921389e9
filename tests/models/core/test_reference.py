"""Figures from an independent implementation, and published benchmarks."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesvol as bv
from tests.computed import COMPUTED
from tests.shared_data import shared_file


@pytest.mark.parametrize(
    "case",
    [case for case in COMPUTED["returns"]["cases"] if case["model"] in ("GARCH", "GJR", "RTGARCH")],
    ids=lambda case: case["model"],
)
def test_the_sum_and_the_first_and_last_terms(case):
    fit = bv.fix(getattr(bv, case["model"])(**case["options"]), bv.datasets.sp500(), case["params"])
    expected = [case["total"], case["first"], case["last"]]
    assert_allclose([fit.loglik, *fit.log_likelihood().values[0, 0, [0, -1]]], expected, rtol=0, atol=1e-6)


def test_the_real_time_forecast():
    case = COMPUTED["returns"]["forecast"]
    fit = bv.fix(bv.RTGARCH(**case["options"]), bv.datasets.sp500(), case["params"])
    assert_allclose(fit.forecast(10, seed=1).table["mean_square"], case["mean_square"], rtol=0, atol=1e-6)


def dem_gbp():
    return pd.read_csv(shared_file("dem2gbp.csv"))["ret_pct"]


def test_the_benchmark_of_fiorentini_calzolari_and_panattoni():
    fit = bv.mle(bv.GARCH(), dem_gbp())
    assert_allclose(fit.loglik, -1106.607881, rtol=0, atol=1e-6)
    assert_allclose(list(fit.params.values()), [-0.00619041, 0.0107613, 0.153134, 0.805974], rtol=1e-5)
    published = {
        "hessian": [0.00846212, 0.00285271, 0.0265228, 0.0335527],
        "opg": [0.00843359, 0.00132298, 0.0139737, 0.0165604],
        "sandwich": [0.00918935, 0.00649319, 0.0535317, 0.0724614],
    }
    for kind, errors in published.items():
        assert_allclose(list(fit.std_errors(kind).values()), errors, rtol=2e-4)


def test_the_posterior_of_ardia_and_hoogerheide():
    wide = bv.Prior("HalfNormal", sigma=1000**0.5)
    priors = {"omega": wide, "alpha": wide, "beta": wide, "nu": bv.Prior("Exponential", lam=0.01)}
    model = bv.GARCH(dist="t", mean="zero", start=0, stationary=False, priors=priors)
    fit = bv.sample(model, dem_gbp()[:750], seed=1, progress=False)
    assert fit.converged
    table = fit.summary().loc[["omega", "alpha", "beta", "nu"]]
    assert (abs(table["mean"] - [0.0345, 0.2360, 0.6832, 6.40]) < 3 * np.array([0.0017, 0.0076, 0.0116, 0.20])).all()
    # A longer, independent Metropolis run. Its own error is taken as that of 1500 effective draws.
    error = table["sd"] * np.sqrt(1 / table["ess_bulk"] + 1 / 1500)
    assert (abs(table["mean"] - [0.0358, 0.2444, 0.6794, 6.02]) < 3.5 * error).all()


@pytest.mark.parametrize(
    ("file", "first", "days", "maxima"),
    [
        ("spx_rv5_oxfordman.csv", "2003-01-28", 3485, [-4449.851, -4407.843, -4354.917, -4312.796]),
        ("ge_ohlc_1998_2016.csv", "1998-01-02", 4761, [-8001.240, -7959.648, -7958.085, -7933.481]),
        ("ibm_ohlc_1998_2016.csv", "1998-01-02", 4761, [-7581.213, -7552.561, -7540.507, -7517.390]),
    ],
)
def test_the_maxima_on_smetaninas_series(file, first, days, maxima):
    table = pd.read_csv(shared_file(file), index_col=0, parse_dates=True)
    returns = 100 * table.loc[first:"2016-12-01"].filter(like="open_to_close").iloc[:, 0]
    assert len(returns) == days
    fits = [bv.mle(bv.GARCH(mean="zero"), returns)]
    for sides in ((False, False), (True, False), (True, True)):
        with pytest.warns(bv.BoundaryWarning, match="omega >= 0"):
            fits.append(bv.mle(bv.RTGARCH(*sides, mean="zero"), returns))
        assert fits[-1].params["omega"] == 0
    assert all(fit.converged for fit in fits)
    assert_allclose([fit.loglik for fit in fits], maxima, rtol=0, atol=1e-3)
