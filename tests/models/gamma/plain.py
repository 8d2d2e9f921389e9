"""The definitions in plain Python, and the data that several test files use."""

from functools import cache

import numpy as np
from scipy import integrate, optimize, special

import bayesvol as bv
from tests.shared_data import shared_file

# The maximum on the S&P 500's annualised realized variance.
MARKET = {"nu": 0.1045, "scale": 0.01897, "phi": 0.2427, "beta": 1.3029, "theta": 0.5203}


@cache
def sp500(column="rv5"):
    """A column of the paper's 4518 days, in daily decimal units."""
    return bv.read_series(shared_file("spx_rv5_oxfordman.csv"), column).loc[:"2017"]


def cgf(params, x, start):
    """Return psi(u) of the value after x, by the defining recursion."""
    beta, theta = np.atleast_1d(params["beta"]), np.atleast_1d(params["theta"])
    taps, scale = np.append(1, params.get("weight", [])), params["scale"]
    past = np.append(np.asarray(x)[::-1], np.full(1000, start))
    level, terms = {(0,) * len(beta): 1.0}, []
    while level:  # keyed by how often each lag of psi has been taken
        deeper = {}
        for counts, size in level.items():
            lag, shrink = np.dot(counts, np.arange(1, len(beta) + 1)), np.prod(theta ** np.array(counts))
            terms.append((size, shrink, taps @ past[lag : lag + len(taps)]))
            for i in range(len(beta) if size * shrink > 1e-14 else 0):
                key = (*counts[:i], counts[i] + 1, *counts[i + 1 :])
                deeper[key] = deeper.get(key, 0) + size * beta[i]
        level = deeper
    size, shrink, y = np.transpose(terms)

    def psi(u):
        v = shrink * u
        jumps = (params.get("xi", 0) + params["phi"] * y) * v / (1 - scale * v)
        return size @ (jumps - params.get("nu", 0) * special.log1p(-scale * v))

    return psi


def log_density(psi, x, scale):
    """Invert psi by adaptive quadrature along a ray from the saddlepoint."""
    bounds = (-200 / x, 0.98 / scale)
    start = optimize.minimize_scalar(lambda u: psi(u) - u * x, bounds=bounds, method="bounded").x
    level, way = psi(start) - start * x, np.exp(1.2j) * (1 / scale - start)

    def integrand(t):
        return (np.exp(psi(start + t * way) - (start + t * way) * x - level) * way).imag

    return level + np.log(integrate.quad(integrand, 0, np.inf, epsabs=0, epsrel=1e-10, limit=200)[0] / np.pi)


def assert_near(estimates, expected, errors=4.5):
    """Require the mean of independent estimates, along the first axis, to be within its Monte Carlo error."""
    estimates = np.asarray(estimates)
    error = estimates.std(axis=0, ddof=1) / np.sqrt(len(estimates))
    misses = (estimates.mean(axis=0) - np.asarray(expected)) / error
    assert np.all(abs(misses) < errors), misses
