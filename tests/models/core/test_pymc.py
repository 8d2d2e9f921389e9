"""PyMC and ArviZ as their users know them."""

import numpy as np
import pymc as pm
import pytensor
import pytest
from numpy.testing import assert_allclose
from pytensor.scan.op import Scan
from scipy import stats

import bayesvol as bv
from bayesvol import compat
from bayesvol.fit.convergence import chain_diagnostics
from bayesvol.graph.tensor_ops import ScanTerms
from bayesvol.inference.density import Density

az = compat.arviz()
RETURNS = bv.datasets.sp500()[:1000]
PARAMS = {"mu": 0.05, "omega": 0.02, "alpha": 0.1, "beta": 0.88}


@pytest.fixture(scope="module")
def fit():
    return bv.sample(bv.GARCH(), RETURNS, seed=1, progress=False)


def assert_same_means(draws, fit):
    for name in fit.params:
        ours, theirs = fit.summary().loc[name], np.asarray(draws[name])
        error = ours["sd"] * np.sqrt(1 / ours["ess_bulk"] + 1 / chain_diagnostics(theirs)[1])
        assert abs(theirs.mean() - ours["mean"]) < 4 * error, name


@pytest.mark.parametrize(
    ("model", "mode"),
    [
        pytest.param(
            bv.GARCH(2, 1, dist="t", priors={"beta": bv.Prior("Beta", alpha=20, beta=2), "nu": 6}),
            "FAST_COMPILE",
            marks=pytest.mark.slow,
        ),
        (bv.RTGARCH(leverage=True, start=2.0), "FAST_COMPILE"),
        (bv.GARCH(), "NUMBA"),
        pytest.param(bv.GJR(dist="skewt", mean="zero"), "FAST_COMPILE", marks=pytest.mark.slow),
        pytest.param(bv.APARCH(dist="skewt"), "NUMBA", marks=pytest.mark.slow),
    ],
)
def test_the_pymc_model_has_the_density_that_nutpie_samples(model, mode):
    data, history = RETURNS[100:], RETURNS[:100]
    built, density = model.build(data, history), Density(model.target(model.prepare(data, history)), "sampler")
    both = built.compile_fn([built.logp(), built.dlogp()], inputs=built.value_vars, mode=mode)
    shapes = built.initial_point()
    for x in np.random.default_rng(1).normal(-0.5, 0.5, (3, density.size)):
        parts = np.split(x, np.cumsum([value.size for value in shapes.values()])[:-1])
        value, slope = both({name: part.reshape(shapes[name].shape) for name, part in zip(shapes, parts, strict=True)})
        assert_allclose(value, density(x)[0], rtol=1e-10)
        assert_allclose(slope, density(x)[1], rtol=1e-8)


def test_the_graph_holds_a_scan():
    nodes = pytensor.graph.FunctionGraph(outputs=[bv.GARCH().build(RETURNS).logp()], clone=False).apply_nodes
    (holder,) = (node.op for node in nodes if isinstance(node.op, ScanTerms))
    assert any(isinstance(node.op, Scan) for node in holder.fgraph.apply_nodes)


def test_plain_pymc_finds_the_mode_under_the_weak_priors(fit):
    # The market priors have their mode on their own scales, which PyMC does not know.
    model = bv.GARCH(default_priors="weak")
    mode = pm.find_MAP(model=model.build(RETURNS), progressbar=False)
    for name, value in bv.find_map(model, RETURNS).params.items():
        assert abs(mode[name] - value) < 0.02 * fit.summary().loc[name, "sd"]


def test_plain_pymc_samples_and_predicts(fit):
    with bv.GARCH().build(RETURNS):
        idata = pm.sample(500, tune=300, chains=2, cores=1, random_seed=1, progressbar=False)
        few = idata.isel(draw=slice(50))
        predictive = pm.sample_posterior_predictive(few, random_seed=1, progressbar=False).posterior_predictive
        terms = pm.compute_log_likelihood(few, extend_inferencedata=False, progressbar=False)["returns"]
    assert_same_means(idata.posterior, fit)
    assert predictive["returns"].shape == terms.shape == (2, 50, 1000)
    assert 0.8 < predictive["returns"].std("date").median() / RETURNS.std() < 1.2
    first = {name: idata.posterior[name][0, 0].item() for name in PARAMS}
    assert_allclose(terms[0, 0], bv.fix(bv.GARCH(), RETURNS, first).terms()[0], rtol=1e-12)


def test_pymcs_own_nuts_gives_the_same_posterior(fit):
    other = bv.sample(bv.GARCH(), RETURNS, chains=2, cores=1, seed=1, sampler="pymc", progress=False)
    assert_same_means(other.idata.posterior, fit)


def test_prior_predictive_draws_match_rejection_sampling():
    priors = {"alpha": bv.Prior("Beta", alpha=2, beta=3), "beta": bv.Prior("Uniform", lower=0.3, upper=0.95)}
    with bv.GARCH(priors=priors).build(RETURNS[:30]):
        drawn = pm.sample_prior_predictive(600, random_seed=1)
    rng = np.random.default_rng(2)
    alpha, beta = rng.beta(2, 3, 50_000), rng.uniform(0.3, 0.95, 50_000)
    kept, ours = alpha + beta < 1, {name: drawn.prior[name].to_numpy().ravel() for name in priors}
    assert stats.ks_2samp(ours["alpha"], alpha[kept]).pvalue > 1e-3
    assert stats.ks_2samp(ours["beta"], beta[kept]).pvalue > 1e-3
    assert stats.ks_2samp(ours["alpha"] + ours["beta"], (alpha + beta)[kept]).pvalue > 1e-3
    assert stats.ks_2samp(ours["alpha"], alpha).pvalue < 1e-6
    assert drawn.prior_predictive["returns"].shape == (1, 600, 30)
    assert np.isfinite(drawn.prior_predictive["returns"]).all()


def test_observe_gives_the_likelihood_inside_a_users_model():
    with pm.Model() as own:
        bv.GARCH().observe("r", RETURNS, **PARAMS | {"beta": pm.Flat("beta")})
    logp = own.compile_logp(mode="FAST_COMPILE")
    assert_allclose(logp({"beta": 0.88}), bv.fix(bv.GARCH(), RETURNS, PARAMS).loglik, rtol=1e-12)
    assert logp({"beta": 0.95}) == -np.inf


def test_observe_names_what_is_wrong():
    with pytest.raises(bv.InputError, match="inside `with pm"):
        bv.GARCH().observe("r", RETURNS, **PARAMS)
    with pm.Model():
        with pytest.raises(bv.InputError, match="lacks omega"):
            bv.GARCH().observe("r", RETURNS, mu=0.0)
        with pytest.raises(bv.InputError, match="beta must be a tensor"):
            bv.GARCH().observe("r", RETURNS, **PARAMS | {"beta": "x"})
        with pytest.raises(bv.InputError, match="beta must hold 1"):
            bv.GARCH().observe("r", RETURNS, **PARAMS | {"beta": pm.Uniform("beta", shape=2)})


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_arviz_summarises_plots_and_cross_validates():
    import matplotlib.pyplot as plt

    fit = bv.sample(bv.GARCH(2, 1), RETURNS[:200], draws=400, seed=1, progress=False)
    assert_allclose(az.summary(fit.idata, round_to=6).loc["omega", "mean"], fit.params["omega"], atol=1e-6)
    assert fit.idata.posterior["alpha"].shape == (4, 400, 2)
    az.plot_trace(fit.idata)
    full = fit.to_arviz(log_likelihood=True, log_prior=True, predictive=True, seed=1)
    loo = az.loo(full)
    in_sample = fit.terms().sum(axis=1).mean()
    assert in_sample - 10 < (loo.elpd if compat.is_arviz_1() else loo.elpd_loo) < in_sample
    az.plot_ppc_dist(full, num_samples=5) if compat.is_arviz_1() else az.plot_ppc(full, num_pp_samples=5)
    assert len(plt.get_fignums()) >= 2
    plt.close("all")
