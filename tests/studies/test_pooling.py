import numpy as np
import pytest
from scipy import stats

import bayesvol as bv
from tests.studies.panels import simulated

PANEL = simulated([60, 40]) * [1, 100]


def evaluate(built, outputs, seed=1):
    rng = np.random.default_rng(seed)
    point = {name: x + 0.3 * rng.normal(size=x.shape) for name, x in built.initial_point().items()}
    function = built.compile_fn(
        built.replace_rvs_by_values(outputs), inputs=built.value_vars, on_unused_input="ignore", mode="FAST_COMPILE"
    )
    return function(point)


@pytest.mark.parametrize(
    ("model", "options"), [(bv.GARCH(), {}), (bv.GARCH(2, 1), {"pooled": "alpha", "centred": True})]
)
def test_each_series_has_the_likelihood_of_its_own_parameters(model, options):
    built, names = bv.pooled_model(model, PANEL, **options), model.layout.names
    *values, total = evaluate(built, [*(built[name] for name in names), built.observedlogp])
    each = [
        bv.fix(model, PANEL[column].dropna(), {name: x[i].tolist() for name, x in zip(names, values, strict=True)})
        for i, column in enumerate(PANEL)
    ]
    assert total == pytest.approx(sum(fit.loglik for fit in each), rel=1e-9)
    assert 1e3 < each[1].params["omega"] / each[0].params["omega"] < 1e5


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"panel": PANEL[["s0"]]}, "at least two"),
        ({"panel": PANEL.assign(flat=1.0)}, "'flat' cannot be pooled"),
        ({"pooled": "alfa"}, "Did you mean 'alpha'"),
        ({"model": bv.GARCH(priors={"mu": 0}), "pooled": "mu"}, "population is its prior"),
        ({"spread": 0}, "positive"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(bv.InputError, match=message):
        bv.pooled_model(**{"model": bv.GARCH(), "panel": PANEL} | change)


@pytest.mark.slow
def test_the_posterior_matches_integration(tmp_path):
    # Normal means are pooled, and each series has its own variance, held near 1 by a tight prior.
    tight = stats.gamma(4000, scale=1 / 4000)
    # The integral below takes the weak prior of the population's location.
    priors = {"alpha": 0, "omega": bv.Prior("Gamma", alpha=4000, beta=4000)}
    model = bv.GARCH(q=0, priors=priors, default_priors="weak")
    rng = np.random.default_rng(1)
    panel = {i: rng.normal(mean, 1, n) for i, (mean, n) in enumerate([(0.6, 20), (-0.3, 25), (0.1, 60), (0.2, 30)])}
    study = bv.sample_pooled(model, panel, seed=1, cores=1, draws=2000, target_accept=0.99, progress=False)
    means, counts, sizes = np.array(
        [[x.mean(), len(x), model.scales(model.prepare(x))["size"]] for x in panel.values()]
    ).T
    spreads, posteriors, weights = np.linspace(0.001, 2.5, 500), [], []
    for spread in spreads:
        prior = np.outer(sizes, sizes) * (1.5**2 + spread**2 * np.eye(4))
        marginal = prior + np.diag(1 / counts)
        weights.append(stats.multivariate_normal.pdf(means, cov=marginal) * stats.halfnorm.pdf(spread, scale=0.5))
        posteriors.append(prior @ np.linalg.solve(marginal, means))
    exact = np.average(posteriors, axis=0, weights=weights)
    for i, fit in study.fits.items():
        mu, omega = fit.summary().loc["mu"], fit.summary().loc["omega"]
        assert mu["mean"] == pytest.approx(exact[i], abs=4 * mu["sd"] / np.sqrt(mu["ess_bulk"]))
        assert omega["sd"] == pytest.approx(tight.std(), rel=0.1)
    assert np.ptp(exact) < 0.8 * np.ptp(means)
    study.fits[0].save(tmp_path / "fit.nc")
    assert "pooled" in bv.load(tmp_path / "fit.nc").notes[0]
    assert len(bv.plot.panel(study, "mu").get_yticks()) == 4
