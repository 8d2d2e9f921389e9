import numpy as np
import pytest
from scipy import stats

import bayesvol as bv
from tests.evaluation.examples import QUIET


def transformed(r, a):
    return np.array([r[t] / np.sqrt(a @ r[t - np.arange(len(a))] ** 2) for t in range(len(a) - 1, len(r))])


@pytest.mark.parametrize("weights", ["simple", "exponential"])
def test_the_weights_bring_the_kurtosis_to_three(weights):
    r = bv.datasets.sp500().to_numpy()
    a, reached = bv.NoVaS(weights).calibrate(r)
    assert a.sum() == pytest.approx(1)
    assert np.ptp(a[1:] / a[:-1]) < 1e-12
    assert (a[1] < a[0]) == (weights == "exponential")
    assert stats.kurtosis(transformed(r, a), fisher=False) == pytest.approx(reached)
    assert reached == pytest.approx(3, abs=0.05)


@pytest.mark.parametrize("predictor", ["mean", "median"])
def test_forecasts_invert_the_empirical_law(predictor):
    r, novas = bv.datasets.sp500().to_numpy()[:604], bv.NoVaS("exponential", predictor)
    made = bv.backtest({"n": novas}, r, 600, horizons=(1, 2), levels=0.05, paths=200_000, **QUIET)
    one, two = (made.at("n", step).iloc[0] for step in (1, 2))
    a, typical = novas.calibrate(r[:600])[0], getattr(np, predictor)
    w, past = transformed(r[:600], a), r[599::-1][: len(a) - 1] ** 2
    u = w / np.sqrt(1 - a[0] * w**2)
    first = u * np.sqrt(a[1:] @ past)
    second = u[:, None] * np.sqrt(a[1] * first**2 + a[2:] @ past[:-1])  # every pair of shocks
    assert one["predicted"] == pytest.approx(typical(first**2))
    assert np.mean(-first > one["var_0.05"] + 1e-12) == pytest.approx(0.05, abs=1 / len(u))
    assert two["predicted"] == pytest.approx(typical(second**2), rel=0.02 if predictor == "median" else 1e-9)
    assert two["var_0.05"] == pytest.approx(-np.quantile(first + second, 0.05), rel=0.012)
    with pytest.raises(bv.InputError, match="Only models have one"):
        made.losses("log_score")


def test_bad_input():
    with pytest.raises(bv.InputError, match="Did you mean 'exponential'"):
        bv.NoVaS("exponental")
    with pytest.raises(bv.InputError, match="Every window failed"):
        bv.backtest(bv.NoVaS(), np.zeros(100), **QUIET)
