"""MARG and latent GARG.

Gradients are taken at each model's maximum on 4518 days: of the S&P 500's realized variance for GARG and MARG, and
of its returns for latent GARG. The two approximate likelihoods are set against particle filters.
"""

import warnings
from typing import Any

import numpy as np

import bayesvol as bv
from benchmarks.harness import REALIZED, Row, best_times, duration, gradient_of
from tests.models.gamma.references import latent_particles, marg_particles

_PARTICLES = 4000


def _costs(garg: Any, marg: Any, latent: Any) -> list[Row]:
    base, *times = best_times(*map(gradient_of, (garg, marg, latent)))
    return [
        Row(
            f"One {fit.model.name} gradient on {fit.n_obs} days, against GARG's",
            f"{seconds / base:.2f}× ({duration(seconds)} against {duration(base)})",
            f"at most {limit}×",
            seconds / base <= limit,
        )
        for fit, seconds, limit in zip((marg, latent), times, (10, 30), strict=True)
    ]


def _accuracy(fit: Any, particle_filter: Any) -> Row:
    start = fit.model.starts(fit.flat_draws, fit.sample)[0]
    terms, _ = particle_filter(fit.params, fit.data, start, _PARTICLES, seed=1)
    gap = np.sqrt(np.mean((fit.terms()[0] - terms) ** 2))
    return Row(
        f"{fit.model.name}'s log-likelihood, against a filter with {_PARTICLES} particles",
        f"{fit.loglik:.1f} against {terms.sum():.1f}; a day's terms differ by {gap:.3f} (root mean square)",
    )


def run() -> list[Row]:
    """Fit the three models, and measure the two filters."""
    if not REALIZED.exists():
        return [Row("MARG and latent GARG against GARG", "not measured: the realized variances are not here")]
    variance = 252 * bv.read_series(REALIZED, "rv5").loc[:"2017"]
    with warnings.catch_warnings(action="ignore", category=bv.BoundaryWarning):
        garg, marg = bv.mle(bv.GARG(), variance), bv.mle(bv.MARG(), variance)
    latent = bv.mle(bv.LatentGARG(), bv.datasets.sp500().loc[:"2017"].iloc[-len(variance) :])
    return [*_costs(garg, marg, latent), _accuracy(marg, marg_particles), _accuracy(latent, latent_particles)]
