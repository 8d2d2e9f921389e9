"""The inversion against integration."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from bayesvol.options.fourier import fourier_time_values
from bayesvol.options.time_value import log_time_values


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
