"""`pm.GARCH11` under nutpie. Run as a script, it samples the S&P 500 and prints a summary."""

import sys
import time
from typing import Any

import numpy as np
import pymc as pm


def build(returns: np.ndarray) -> Any:
    """Make the PyMC model."""
    with pm.Model() as model:
        omega = pm.HalfNormal("omega", 1)
        alpha = pm.Beta("alpha", 1, 2)
        beta = pm.Deterministic("beta", (1 - alpha) * pm.Uniform("share"))
        first = pm.math.sqrt(omega + (alpha + beta) * np.mean(returns**2))
        pm.GARCH11("returns", omega=omega, alpha_1=alpha, beta_1=beta, initial_vol=first, observed=returns)
    return model


def main(output: str, draws: int, tune: int) -> None:
    """Save the draws and the seconds of sampling to an .npz file."""
    import arviz as az
    import nutpie
    from arch.data import sp500

    compiled = nutpie.compile_pymc_model(build(100 * np.diff(np.log(sp500.load()["Adj Close"]))))
    began = time.perf_counter()
    idata = nutpie.sample(compiled, draws=draws, tune=tune, chains=4, seed=1, progress_bar=False)
    seconds = time.perf_counter() - began
    print(az.summary(idata))
    np.savez(output, seconds=seconds, **{name: idata.posterior[name] for name in ("omega", "alpha", "beta")})


if __name__ == "__main__":
    main(sys.argv[1], *map(int, sys.argv[2:]))
