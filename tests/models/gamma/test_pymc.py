"""GARG inside plain PyMC."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose

import bayesvol as bv
from tests.models.gamma.plain import MARKET, assert_near


@pytest.fixture(scope="module")
def x():
    return bv.GARG().simulate(MARKET, 250, seed=1)


@pytest.mark.parametrize("mode", ["FAST_COMPILE", pytest.param("NUMBA", marks=pytest.mark.slow)])
def test_observe_gives_the_terms_and_their_gradient(x, mode):
    model, point = bv.GARG(tolerance=1e-10), pt.dvector()
    with pm.Model():
        observed = model.observe("x", x, **{name: point[i] for i, name in enumerate(MARKET)})
    terms = pm.logp(observed, x.to_numpy())
    function = pytensor.function([point], [terms, pytensor.grad(terms.sum(), point)], mode=mode)
    at = np.array(list(MARKET.values()))
    values, gradient = function(at)
    assert_allclose(values, bv.fix(model, x, MARKET).terms()[0])
    slopes = [(function(at + step)[0] - function(at - step)[0]).sum() / (2 * step.sum()) for step in np.diag(1e-5 * at)]
    assert_allclose(gradient, slopes, rtol=1e-4)
    assert np.all(function(at * [1, 1, 2, 1, 1])[0] == -np.inf)


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["nutpie", "pymc"])
def test_plain_pymc_samples_the_same_posterior(x, sampler):
    model = bv.GARG(priors={"beta": 1.3, "theta": 0.52})
    settings = {"draws": 400, "tune": 300, "chains": 2, "cores": 1}
    expected = bv.sample(model, x, **settings | {"draws": 2000}, seed=1, progress=False).params
    with model.build(x):
        trace = pm.sample(**settings, nuts_sampler=sampler, random_seed=1, progressbar=False)
        replicated = pm.sample_posterior_predictive(trace, random_seed=1, progressbar=False)
    for name in ("nu", "scale", "phi"):
        assert_near(trace.posterior[name].to_numpy().reshape(16, -1).mean(1), expected[name])
    values = replicated.posterior_predictive["variance"].to_numpy()
    assert values.shape == (2, 400, 250)
    assert 0 < values.min() < x.min() < x.max() < values.max()
