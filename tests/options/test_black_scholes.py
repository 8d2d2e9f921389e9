import mpmath
import numpy as np
import pytest

from bayesvol.errors import InputError
from bayesvol.options.black_scholes import black_scholes, black_scholes_delta, implied_vol

TERMS = {"spot": 100, "rate": 0.03, "dividend": 0.01}


def exact(volatility, strike, days, kind):
    with mpmath.workdps(60):
        years = mpmath.mpf(days) / 252
        forward, spread = 100 * mpmath.exp(years / 50), volatility * mpmath.sqrt(years)
        d, sign = mpmath.log(forward / strike) / spread + spread / 2, 1 if kind == "call" else -1
        value = forward * mpmath.ncdf(sign * d) - strike * mpmath.ncdf(sign * (d - spread))
        return float(sign * value * mpmath.exp(-3 * years / 100))


def test_the_textbook_call():
    assert black_scholes(0.2, spot=100, strike=100, days=252) == pytest.approx(7.9655675, abs=1e-7)


@pytest.mark.parametrize("volatility", [0.01, 0.2, 3.0])
@pytest.mark.parametrize("days", [0.25, 21, 1260])
@pytest.mark.parametrize("deviations", [-30, -8, -1, -0.01, 0.01, 1, 8, 19.9, 20.1, 30])
def test_prices_and_their_inverse_keep_their_precision_far_out(volatility, days, deviations):
    strike = 100 * np.exp(0.02 * days / 252 + deviations * volatility * np.sqrt(days / 252))
    kind = "call" if deviations > 0 else "put"
    price, terms = (
        exact(volatility, strike, days, kind),
        TERMS | {"strike": strike, "days": days, "kind": kind},
    )
    assert price > 0
    assert black_scholes(volatility, **terms) == pytest.approx(price, rel=1e-7, abs=0)
    assert implied_vol(price, **terms) == pytest.approx(volatility, rel=1e-9)


@pytest.mark.parametrize("kind", ["call", "put"])
def test_delta_is_the_slope_in_the_spot(kind):
    terms = {"strike": [70, 100, 130], "days": 90, "rate": 0.03, "dividend": 0.05, "kind": kind}
    up, down = (black_scholes(0.3, spot=100 + step, **terms) for step in (1e-3, -1e-3))
    np.testing.assert_allclose(black_scholes_delta(0.3, spot=100, **terms), (up - down) / 2e-3, atol=1e-8)


def test_the_intrinsic_value_has_no_volatility():
    assert implied_vol(20, spot=100, strike=80, days=10) == 0
    assert black_scholes(0, spot=100, strike=80, days=10) == 20


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"price": 19}, "intrinsic value, 20"),
        ({"price": [21, 100]}, "position 1"),
        ({"days": -3}, "in the past"),
        ({"rate": 2}, "as a decimal"),
        ({"kind": "cal"}, "Did you mean 'call'"),
        ({"strike": [80, np.nan]}, "strike must be finite"),
        ({"price": [21, 22], "strike": [80, 81, 82]}, "do not broadcast"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(InputError, match=message):
        implied_vol(**{"price": 21, "spot": 100, "strike": 80, "days": 10} | change)
