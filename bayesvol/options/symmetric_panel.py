"""Quick time values for a whole panel of quotes, without leverage, and their derivatives.

A model's price is the mean of Black's price over the total variance V. Black's price at each strike is
written once, from the quotes alone, as Σ weight_n exp(-rate_n V). The model's price is then the same sum over
the Laplace transform of V. This is Fourier inversion along Re u = 1/2, where the transform is real, with
weights that are fitted to the whole range of V and so need no tuning to the parameters.
"""

import numpy as np

from bayesvol.graph.native.jit import kernel
from bayesvol.options.terms import Array
from bayesvol.options.time_value import log_time_values
from bayesvol.options.transform import Adjoints, Chains, Form, pull_back, transform

_NODES = 64
# Rounding leaves about 1e-13 in a time value. This is a thousandth of the least price that is kept.
RESOLUTION = 1e-10


def constants(log_moneyness: Array, typical: float, factor: float) -> Array:
    """Return the transform's arguments and then each quote's weights, for total variances around `typical`."""
    rates = 0.012 / typical * np.sinh(np.linspace(0, 8.05, _NODES)) ** 2
    variance = typical * np.geomspace(3e-9, 1.3e3, 500)[:, None]
    # Near the money the time value is a square root at V = 0, which no such sum follows; it is tiny there.
    care = (1 / (1 + (3e-4 * typical / variance) ** 3) + 1e-7) / (1 + (variance / (170 * typical)) ** 6)
    target = np.exp(log_time_values(np.abs(log_moneyness), np.sqrt(variance)))
    weights = np.linalg.lstsq(care * np.exp(-variance * rates), care * target, rcond=1e-15)[0].T
    return np.concatenate([-factor * rates, weights.ravel()])


@kernel
def time_values(form: Form, rho: float, chains: Chains, fixed: Array) -> tuple[Array, tuple[Array, Array]]:
    """Return each quote's time value, and what `derivatives` needs."""
    dates, days, firsts, _ = chains
    weights = fixed[_NODES:].reshape(firsts[-1], _NODES)
    laplace, slopes = transform(*form, fixed[:_NODES], dates, days)
    values = np.empty(firsts[-1])
    for chain in range(len(dates)):
        first, last = firsts[chain], firsts[chain + 1]
        np.dot(weights[first:last], laplace[chain], values[first:last])
    return values, (laplace, slopes)


@kernel
def derivatives(
    form: Form, rho: float, chains: Chains, fixed: Array, kept: tuple[Array, Array], d_values: Array
) -> tuple[Adjoints, float]:
    """Return the derivatives of Σ d_values * time values in the form's arrays, and 0 for that in `rho`."""
    dates, days, firsts, _ = chains
    laplace, slopes = kept
    weights = fixed[_NODES:].reshape(firsts[-1], _NODES)
    d_logs = np.empty(laplace.shape)
    for chain in range(len(dates)):
        first, last = firsts[chain], firsts[chain + 1]
        np.dot(d_values[first:last], weights[first:last], d_logs[chain])
        for n in range(_NODES):
            d_logs[chain, n] *= laplace[chain, n]
    return pull_back(*form, fixed[:_NODES], dates, days, slopes, d_logs), 0.0
