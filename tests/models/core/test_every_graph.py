"""Every model as a PyMC graph: sampling, predictive draws, and `observe` for one series and for a panel."""

from types import MappingProxyType

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose

import bayesvol as bv
from tests.cases import all_cases

PLAIN = MappingProxyType({"mode": "FAST_COMPILE"})  # PyMC 5 writes into its compile_kwargs, so it is given copies.
QUICK = {"GJR(dist='t')", "HAR"}
RETURNS = bv.datasets.sp500()
every_case = pytest.mark.parametrize(
    "case",
    [pytest.param(x, id=x.model.name, marks=() if x.model.name in QUICK else pytest.mark.slow) for x in all_cases()],
)
pytestmark = pytest.mark.filterwarnings("ignore::bayesvol.errors.BayesvolWarning")


@every_case
def test_pymc_samples_it_and_draws_from_it(case):
    model, data = case.started, case.series[:60]
    with model.build(data, exog=case.exog()) as built:
        prior = pm.sample_prior_predictive(3, random_seed=1, compile_kwargs={**PLAIN})
        step = pm.NUTS(max_treedepth=2, early_max_treedepth=2, step_scale=0.02, compile_kwargs={**PLAIN})
        settings = {"chains": 1, "random_seed": 1, "progressbar": False, "compute_convergence_checks": False}
        trace = pm.sample(8, tune=8, step=step, compile_kwargs={**PLAIN}, **settings)
        again = pm.sample_posterior_predictive(trace, random_seed=1, progressbar=False, compile_kwargs={**PLAIN})
    assert prior.prior_predictive[model.kind].shape == (1, 3, *data.shape)
    assert again.posterior_predictive[model.kind].shape == (1, 8, *data.shape)
    assert np.isfinite(again.posterior_predictive[model.kind]).all()
    assert np.isfinite(trace.sample_stats["lp"]).all()
    assert len(np.unique(trace.posterior[built.free_RVs[0].name][0], axis=0)) > 1


@every_case
def test_observe_has_its_likelihood_for_one_series_and_for_a_panel(case):
    model, exog = case.model, case.exog()
    panel = {"long": case.series[:70], "short": case.series[100:140]}
    params = {name: x for name, x in case.params.items() if name not in (model.priors or {})}
    with pm.Model() as own:
        one = model.observe("one", panel["long"], exog=exog, **params)
        both = model.observe("both", panel, exog=exog, **params)
    terms, totals = own.compile_fn(own.logp([one, both], sum=False), inputs=[], **PLAIN)({})
    fits = [bv.fix(model, x, case.params, exog=exog) for x in panel.values()]
    assert_allclose(terms, fits[0].terms()[0])
    assert_allclose(totals, [fit.loglik for fit in fits])
    assert pm.draw(both, 2, random_seed=1, **PLAIN).shape == (2, 110, *case.series.shape[1:])


@pytest.mark.parametrize("mode", ["FAST_COMPILE", pytest.param("NUMBA", marks=pytest.mark.slow)])
def test_each_series_of_a_panel_has_its_own_parameters_and_history(mode):
    model, alphas = bv.GARCH(2, 1, mean="zero"), np.array([[0.05, 0.02], [0.1, 0.03], [0.02, 0.08]])
    panel = {"a": RETURNS[50:300], "b": RETURNS[300:380], "c": RETURNS[1000:1080]}
    history = {"a": RETURNS[:50]}
    with pm.Model() as own:
        model.observe("r", panel, history, omega=pm.Flat("omega", shape=3), alpha=alphas, beta=0.8)
    both = own.compile_fn([own.logp(), own.dlogp()], mode=mode)

    def separately(omegas):
        each = zip(panel.items(), omegas, alphas, strict=True)
        fits = [bv.fix(model, x, {"omega": w, "alpha": a, "beta": 0.8}, history.get(name)) for (name, x), w, a in each]
        return np.array([fit.loglik for fit in fits])

    omegas = np.array([0.1, 0.2, 0.05])
    value, slope = both({"omega": omegas})
    assert_allclose(value, separately(omegas).sum())
    assert_allclose(slope, (separately(omegas + 1e-6) - separately(omegas - 1e-6)) / 2e-6, rtol=1e-5)
    assert both({"omega": omegas * [1, -1, 1]})[0] == -np.inf


def test_a_ragged_table_is_a_panel_and_other_values_have_their_density():
    table = RETURNS[:80].to_frame("a").assign(b=bv.datasets.nasdaq()[30:80])
    params, value = {"mu": 0.0, "omega": 0.1, "alpha": 0.1, "beta": 0.8}, pt.dvector()
    with pm.Model():
        observed = bv.GARCH().observe("r", table, **params)
    others = RETURNS[200:330].to_numpy()
    expected = [bv.fix(bv.GARCH(), x, params).loglik for x in np.split(others, [80])]
    assert_allclose(pm.logp(observed, value).eval({value: others}, **PLAIN), expected)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"omega": [0.1, 0.1, 0.1]}, r"shape \(2,\)"),
        ({"omega": "small"}, "must be a tensor"),
        ({"history": RETURNS[:20]}, "history of a panel"),
        ({"history": {"c": RETURNS[:20]}}, "history of a panel"),
        ({"data": {"a": RETURNS[:50], "b": RETURNS[:50] * np.inf}}, "In the series 'b'"),
        ({"data": {}}, "at least one series"),
    ],
)
def test_a_bad_panel_is_named(changes, message):
    given = {"data": {"a": RETURNS[50:100], "b": RETURNS[100:150]}, "mu": 0, "omega": 0.1, "alpha": 0.1, "beta": 0.8}
    with pm.Model(), pytest.raises(bv.InputError, match=message):
        bv.GARCH().observe("r", **given | changes)


def test_a_joined_pooled_model_has_the_same_density_and_does_not_grow():
    from pytensor.graph import FunctionGraph

    panels = [{f"s{i}": RETURNS[100 * i : 100 * i + 60 + i] for i in range(n)} for n in (2, 9)]
    few, many = (bv.pooled_model(bv.GARCH(), panel, joined=True) for panel in panels)
    sizes = [len(FunctionGraph(outputs=[x.logp()], clone=False).apply_nodes) for x in (few, many)]
    assert sizes[0] == sizes[1]
    apart, rng = bv.pooled_model(bv.GARCH(), panels[0]), np.random.default_rng(1)
    point = {name: x + rng.normal(0, 0.3, x.shape) for name, x in few.initial_point().items()}
    found = [x.compile_fn([x.logp(), x.dlogp()], **PLAIN)(point) for x in (few, apart)]
    assert_allclose(np.hstack(found[0]), np.hstack(found[1]))
