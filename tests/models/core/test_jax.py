"""Under JAX a model runs its scan, and not the kernel. `make test-jax` runs these."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose

import bayesvol as bv
from bayesvol.fit.convergence import chain_diagnostics
from bayesvol.graph.likelihood import Kernel
from bayesvol.graph.tensor_ops import log_densities
from tests.cases import all_cases

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::bayesvol.errors.BayesvolWarning")]
RETURNS = bv.datasets.sp500()[:500]


@pytest.fixture(autouse=True)
def _needs_numpyro():
    pytest.importorskip("numpyro", reason="Install bayesvol[jax].")


def forbid_kernels(monkeypatch):
    monkeypatch.setattr(Kernel, "address", property(lambda self: pytest.fail("JAX called the kernel.")))


@pytest.mark.parametrize("case", all_cases(), ids=lambda case: case.model.name)
def test_the_scan_equals_the_kernel_in_value_and_gradient(case, monkeypatch):
    likelihood = case.model.likelihood(case.prepare(case.model, case.series[10:40], case.series[:10]))
    point, theta = case.model.check_params(case.params), pt.dvector()
    terms = log_densities(likelihood, pt.specify_shape(theta, point.shape))
    outputs = [terms, pt.grad(terms @ likelihood.weights, theta)]
    if likelihood.kernel.recursion is None:
        with pytest.raises(bv.InputError, match="no JAX form"):
            pytensor.function([theta], outputs, mode="JAX")
        return
    expected = likelihood.terms(point[None])[0], likelihood.value_and_gradient(point)[1]
    forbid_kernels(monkeypatch)
    found = pytensor.function([theta], outputs, mode="JAX")(point)
    assert_allclose(found[0], expected[0], rtol=1e-8, atol=1e-9)
    assert_allclose(found[1], expected[1], rtol=1e-6, atol=1e-7)


def ragged_pool():
    return bv.pooled_model(
        bv.GJR(dist="t"), {"a": RETURNS[:60], "b": RETURNS[60:150], "c": RETURNS[150:210]}, joined=True
    )


def dependence():
    return bv.mle(
        bv.DCC(bv.GARCH()), pd.concat([RETURNS, bv.datasets.nasdaq()[:500]], axis=1), executor="serial"
    ).build()


@pytest.mark.parametrize("make", [ragged_pool, dependence])
def test_a_whole_model_has_the_same_density(make, monkeypatch):
    built = make()
    point, outputs = built.initial_point(), [built.logp(), built.dlogp()]
    expected = built.compile_fn(outputs, mode="FAST_COMPILE")(point)
    forbid_kernels(monkeypatch)
    assert_allclose(np.hstack(built.compile_fn(outputs, mode="JAX")(point)), np.hstack(expected), rtol=1e-6, atol=1e-7)


def test_numpyro_gives_the_same_posterior():
    settings = {"tune": 500, "chains": 2, "random_seed": 1, "progressbar": False, "target_accept": 0.9}
    draws = pm.sample(model=bv.GARCH().build(RETURNS), nuts_sampler="numpyro", **settings).posterior
    ours = bv.sample(bv.GARCH(), RETURNS, seed=1, progress=False).summary()
    for name in ("mu", "omega", "alpha", "beta"):
        theirs = np.asarray(draws[name])
        error = ours.loc[name, "sd"] * np.sqrt(1 / ours.loc[name, "ess_bulk"] + 1 / chain_diagnostics(theirs)[1])
        assert abs(theirs.mean() - ours.loc[name, "mean"]) < 4 * error, name


def test_numpyro_is_told_of_a_model_without_a_scan():
    with pytest.raises(bv.InputError, match="no JAX form"):
        pm.sample(model=bv.GARG().build(bv.datasets.sp500_variance()[:50]), nuts_sampler="numpyro", chains=1)
