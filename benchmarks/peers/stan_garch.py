"""The Stan model, through PyStan."""

import contextlib
import io
import time
from pathlib import Path

import numpy as np


def sample(returns: np.ndarray, seed: int) -> tuple[dict[str, np.ndarray], float]:
    """Return draws (chain, draw) by name at Stan's default settings, and the seconds taken after compiling."""
    import httpstan.cache
    import stan

    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        source = Path(__file__).with_name("garch.stan").read_text()
        built = stan.build(source, {"n": len(returns), "y": returns}, random_seed=seed)
        # PyStan keeps seeded fits, and would hand one back without sampling.
        for kept in httpstan.cache.model_directory(built.model_name).glob("fits/*"):
            kept.unlink()
        began = time.perf_counter()
        fit = built.sample(num_chains=4)
    seconds = time.perf_counter() - began
    return {name: fit[name].reshape(-1, 4).T for name in ("omega", "alpha", "beta")}, seconds
