"""Two filters of stochastic volatility that share nothing with the package's: a fine grid, and particles."""

import numpy as np
from scipy import stats


def _density(e, g, nu):
    spread = np.exp(g / 2)
    return stats.norm.pdf(e, scale=spread) if nu is None else stats.t.pdf(e, nu, scale=spread * np.sqrt(1 - 2 / nu))


def particle_filter(residuals, p, count, rng):
    """Each log-density given the earlier values. The mixing variable of t innovations is drawn, not integrated."""
    level, phi, sigma, rho, nu = p["level"], p["phi"], p["sigma"], p.get("rho", 0.0), p.get("nu")
    g = level + sigma / np.sqrt(1 - phi**2) * rng.standard_normal(count)
    terms = []
    for e in residuals:
        weights = _density(e, g, nu)
        terms.append(np.log(weights.mean()))
        reached = weights.cumsum()
        g = g[np.searchsorted(reached, (np.arange(count) + rng.random()) / count * reached[-1])]
        z = e * np.exp(-g / 2)
        normal_part = z if nu is None else z * np.sqrt(rng.chisquare(nu + 1, count) / (nu - 2 + z**2))
        g = level + phi * (g - level) + sigma * (rho * normal_part + np.sqrt(1 - rho**2) * rng.standard_normal(count))
    return np.array(terms)


def grid_smoother(residuals, p, points=300):
    """Without leverage: each log-density, and the mean and the deviation of g given all the values."""
    level, phi, sigma = p["level"], p["phi"], p["sigma"]
    spread = sigma / np.sqrt(1 - phi**2)
    g = level + spread * np.linspace(-7, 7, points)
    transition = stats.norm.pdf(g, level + phi * (g[:, None] - level), sigma)
    transition /= transition.sum(axis=1, keepdims=True)
    densities = _density(np.asarray(residuals)[:, None], g, p.get("nu"))
    predicted = stats.norm.pdf(g, level, spread)
    predicted /= predicted.sum()
    terms, filtered = [], []
    for density in densities:
        terms.append(predicted @ density)
        filtered.append(predicted * density / terms[-1])
        predicted = filtered[-1] @ transition
    later, smoothed = np.ones(points), []
    for density, term, own in zip(densities[::-1], terms[::-1], filtered[::-1], strict=True):
        smoothed.append(own * later)
        later = transition @ (density * later) / term
    smoothed = np.array(smoothed[::-1])
    mean = smoothed @ g
    return np.log(terms), mean, np.sqrt(smoothed @ g**2 - mean**2)
