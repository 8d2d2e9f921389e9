"""PyMC's own NUTS, on the PyMC graph of a target."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pymc as pm
from pymc.step_methods.hmc.quadpotential import QuadPotentialFull

from bayesvol.inference.density import Density
from bayesvol.models.core.pymc_graph import build_target


def by_pymc(
    density: Density, build: Callable[[], Any] | None, names: Iterable[str], target_accept: float, **settings: Any
) -> tuple[np.ndarray, dict[str, np.ndarray], int]:
    """Return the draws (chain, draw, labels), the named statistics and the number of gradients.

    The PyMC model's free coordinates are the density's real line, so the normal approximation gives the mass
    matrix and the initial points.
    """
    model, layout = (build or (lambda: build_target(density.target)))(), density.target.space.layout
    rng = np.random.default_rng(settings["random_seed"])
    cloud = density.on_real_line(rng.standard_normal((4000, density.size)))
    starts = []
    for values in density.values(rng.uniform(-1, 1, (settings["chains"], density.size))):
        known = dict(zip(layout.labels, values, strict=True)) | layout.to_user(values)
        starts.append({variable.name: np.array(known[variable.name]) for variable in model.free_RVs})
    with model:
        potential = QuadPotentialFull(np.atleast_2d(np.cov(cloud.T)))
        step = pm.NUTS(model.free_RVs, potential=potential, target_accept=target_accept, step_scale=1.0)
        trace = pm.sample(
            step=step, initvals=starts, compute_convergence_checks=False, discard_tuned_samples=False, **settings
        )
    if (trace.posterior.sizes["chain"], trace.posterior.sizes["draw"]) != (settings["chains"], settings["draws"]):
        raise KeyboardInterrupt  # PyMC swallowed one, and returned what it had
    draws = np.concatenate([np.atleast_3d(trace.posterior[name].to_numpy()) for name in layout.names], axis=-1)
    gradients = int(trace.sample_stats["n_steps"].sum() + trace.warmup_sample_stats["n_steps"].sum())
    return draws, {name: trace.sample_stats[name].to_numpy() for name in names}, gradients
