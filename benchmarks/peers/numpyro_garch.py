"""GARCH(1,1) in NumPyro, with `jax.lax.scan` and a dense mass matrix. Run as a script, it samples the S&P 500."""

import sys
import time

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import distributions
from numpyro.infer import MCMC, NUTS


def model(returns: jax.Array) -> None:
    """The priors and the start of the other peers."""
    omega = numpyro.sample("omega", distributions.HalfNormal(1))
    alpha = numpyro.sample("alpha", distributions.Beta(1, 2))
    beta = numpyro.deterministic("beta", (1 - alpha) * numpyro.sample("share", distributions.Uniform()))
    squares = returns**2
    first = omega + (alpha + beta) * squares.mean()
    _, variances = jax.lax.scan(lambda h, news: (news + beta * h, h), first, omega + alpha * squares)
    numpyro.factor("returns", -0.5 * jnp.sum(jnp.log(variances) + squares / variances))


def main(output: str, draws: int) -> None:
    """Save the draws of four chains, and their seconds with the warm-up and without compiling, to an .npz file."""
    from arch.data import sp500

    numpyro.set_host_device_count(4)
    numpyro.enable_x64()
    returns = jnp.asarray(100 * np.diff(np.log(sp500.load()["Adj Close"])))

    def chain(key: jax.Array) -> dict[str, jax.Array]:
        sampler = MCMC(NUTS(model, dense_mass=True), num_warmup=400, num_samples=draws, progress_bar=False)
        sampler.run(key, returns)
        return sampler.get_samples()

    keys = jax.random.split(jax.random.PRNGKey(1), 4)
    compiled = jax.pmap(chain).lower(keys).compile()
    began = time.perf_counter()
    found = jax.block_until_ready(compiled(keys))
    np.savez(output, seconds=time.perf_counter() - began, **{name: found[name] for name in ("omega", "alpha", "beta")})


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
