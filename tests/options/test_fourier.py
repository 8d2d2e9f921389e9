"""The inversion against integration, and the state spaces against the plain recursion."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from bayesvol.models.gamma.affine import arg_form, garg_form
from bayesvol.models.gamma.process import arg_process, cgf, garg_process
from bayesvol.options.fourier import fourier_time_values
from bayesvol.options.time_value import log_time_values
from bayesvol.options.total_variance import sum_cgf

X = np.array([0.035, 0.056, 0.021, 0.0004, 0.012, 0.9, 0.31, 0.002, 0.044, 0.018])


def gamma_cgf(shape, scale):
    def function(u):
        with np.errstate(all="ignore"):
            return np.where((u.imag == 0) & (scale * u.real >= 1), np.inf, -shape * special.log1p(-scale * u))

    return function


@pytest.mark.parametrize("shape", [0.3, 2.0, 50.0, 1e4])
def test_a_gamma_variance_against_integration(shape):
    scale, distance = 0.01 / shape, np.array([0, 0.02, 0.1, 0.4, 1.0, 2.5])
    log_value, slope, error = (a[0] for a in fourier_time_values(gamma_cgf(shape, scale), 1, distance))
    log_variance = np.log(0.01) + np.linspace(-40, 9, 40001) / max(1, np.sqrt(shape) / 2)
    log_density = stats.gamma.logpdf(np.exp(log_variance), shape, scale=scale) + log_variance

    def integral(k):
        terms = log_density + log_time_values(k, np.exp(log_variance / 2))
        return terms.max() + np.log(integrate.trapezoid(np.exp(terms - terms.max()), log_variance))

    np.testing.assert_allclose(log_value, [integral(k) for k in distance], atol=1e-7, rtol=0)
    differences = [(integral(k + 1e-5) - integral(k - 1e-5)) / 2e-5 for k in distance[1:]]
    np.testing.assert_allclose(slope[1:], differences, rtol=1e-5)
    # At the money symmetry gives the slope. Its integrand falls more slowly there than the price's does.
    assert slope[0] == pytest.approx(-0.5 / np.exp(log_value[0]), rel=1e-4)
    assert error.max() < 1e-7


GARG_CASES = [
    (0.104, 0.019, 0.243, 1.303, 0.52),
    (0.00484, 0.0441, 0.02, 1.079, 0.897),
    (0.3, 0.01, 0.5, 0.3, 0.9),
    (0.5, 0.007, 0.36, 0.53, 1.0),
    (0.2, 0.02, 0.3, 3.0, 0.2),
    (0.01, 0.3, 0.004, 1.005, 0.99),
]
CASES = [(garg_form(), garg_process, dict(zip(garg_form().names, c, strict=True))) for c in GARG_CASES] + [
    (arg_form(1, 0), arg_process, {"nu": 1.0, "scale": 0.008, "phi": 0.7}),
    (arg_form(1, 2), arg_process, {"nu": 1.0, "scale": 0.006, "phi": 0.37, "theta": [0.45, 0.07]}),
    (
        arg_form(3, 1),
        arg_process,
        {"nu": 1.0, "scale": 0.006, "phi": 0.3, "weight": [0.3, 0.2], "theta": 0.4},
    ),
]


@pytest.mark.parametrize(("form", "make", "params"), CASES)
@pytest.mark.parametrize("days", [1, 40])
def test_state_spaces_give_the_cumulant_function(form, make, params, days):
    modes, shift, states = form.state_space(np.hstack(list(params.values())), X, 0.05, [len(X) - 1])
    u = np.array([0.01, -0.1, -10, -300, -20 + 50j, 0.02 - 3j, 1e4])
    ours = sum_cgf(modes[None], shift[None], states, 1, days, u[None])[0]
    plain = cgf(make(params), u, X, 0.05, days)
    assert ours[-1] == plain[-1] == np.inf
    np.testing.assert_allclose(ours[:-1], plain[:-1], rtol=1e-6)
