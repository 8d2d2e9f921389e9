"""Particle filters and checks by simulation. They share no code with the package."""

import numpy as np
from scipy import special, stats


def resample(log_weights, rng):
    """Return the log of the mean weight, and systematically resampled positions."""
    top, n = log_weights.max(), len(log_weights)
    sums = np.cumsum(np.exp(log_weights - top))
    return top + np.log(sums[-1] / n), np.searchsorted(sums, (rng.random() + np.arange(n)) / n * sums[-1])


def marg_particles(params, x, start, particles, seed):
    """Return each date's log-density and the first factor's filtered mean, by a fully adapted filter."""
    rng, scale, (nu1, nu2), (phi1, phi2) = np.random.default_rng(seed), params["scale"], params["nu"], params["phi"]
    nu, levels = nu1 + nu2, np.array([nu1 / (1 - phi1), nu2 / (1 - phi2)])
    share, last, out = rng.beta(*(nu * levels / levels.sum()), particles), start / scale, []
    for z in np.asarray(x) / scale:
        first = phi1 * last * share
        intensity = first + phi2 * last * (1 - share) + 1e-300
        mode = np.sqrt(intensity.max() * z)
        k = np.arange(int(mode + 5 * np.sqrt(mode) + 6))[:, None]
        # The joint density of z and the total Poisson count k.
        logs = k * np.log(intensity * z) - (special.gammaln(k + 1) + special.gammaln(nu + k))
        top = logs.max(0)
        sums = np.cumsum(np.exp(logs - top), axis=0)
        term, kept = resample(top + np.log(sums[-1]) - intensity, rng)
        count = (sums[:, kept] < rng.random(particles) * sums[-1, kept]).sum(0)
        own = rng.binomial(count, (first / intensity)[kept])
        share, last = rng.beta(nu1 + own, nu2 + count - own), z
        out.append((term + (nu - 1) * np.log(z) - z - np.log(scale), share.mean() * z * scale))
    return np.transpose(out)


def latent_particles(params, returns, start, particles, seed, near=5):
    """Return each date's log-density and the variance's filtered mean, by a bootstrap filter.

    The `near` lags are drawn exactly, and the rest as one gamma variable with their mean and variance.
    """
    rng, out = np.random.default_rng(seed), []
    nu, scale, phi, beta, theta = (params[name] for name in ("nu", "scale", "phi", "beta", "theta"))
    lag, decays = np.arange(near)[:, None], beta * theta ** np.array([[1], [2]])

    def drive(x):
        return decays**near * np.array([nu * scale + phi * x, scale * (nu * scale + 2 * phi * x)])

    past = np.full((near, particles), float(start))
    far = drive(past[0]) / (1 - decays)
    for e in np.asarray(returns) - params["mu"]:
        shapes = beta**lag * nu + rng.poisson(beta**lag * phi / scale * past)
        x = np.sum(scale * theta**lag * rng.standard_gamma(shapes), axis=0)
        if beta:
            x += rng.gamma(far[0] ** 2 / far[1], far[1] / far[0])
        term, kept = resample(-(np.log(2 * np.pi * x) + e * e / x) / 2, rng)
        far, past = (drive(past[-1]) + decays * far)[:, kept], np.vstack([x, past[:-1]])[:, kept]
        out.append((term, past[0].mean()))
    return np.transpose(out)


def assert_mean(values, expected):
    """The mean over the first axis is within 4.5 Monte Carlo errors of what is expected."""
    for part in (np.real, np.imag):
        miss = abs(part(values).mean(axis=0) - part(expected))
        assert np.all(miss <= 4.5 * stats.sem(part(values)) + 1e-12), (values.mean(axis=0), expected)


def assert_recovers(fit, truth, precision):
    """Each estimate is within four standard errors of the truth, and those are under a share of it."""
    assert fit.converged
    for name, error in fit.std_errors().items():
        assert np.all(abs(np.subtract(fit.params[name], truth[name])) <= 4 * np.array(error)), (name, fit)
        assert np.all(np.array(error) <= precision * np.abs(truth[name])), (name, fit)
