"""GMM and the empirical characteristic function."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayesvol as bv
from tests.cases.family import COUNTS, SHIFTED, TWO_FACTORS
from tests.models.gamma.references import assert_recovers
from tests.shared_data import shared_file

GENERAL = {"nu": 1.5, "scale": 0.3, "phi": 0.35, "beta": 0.7, "theta": 0.6}
PLAIN = {"nu": 4.0, "scale": 0.1, "phi": 0.5}
both = pytest.mark.parametrize("estimator", [bv.gmm, bv.ecf], ids=["gmm", "ecf"])
pytestmark = pytest.mark.filterwarnings("ignore::bayesvol.errors.BoundaryWarning")


@cache
def plain():
    return bv.ARG().simulate(PLAIN, 3000, seed=1)


@pytest.mark.parametrize(
    ("estimator", "model", "params", "conditions", "n", "precision"),
    [
        (bv.gmm, bv.GARG(), GENERAL, 10, 300_000, 0.05),
        (bv.ecf, bv.GARG(), GENERAL, 30, 50_000, 0.05),
        (bv.gmm, bv.GeneralizedINAR(), COUNTS, 10, 40_000, 0.01),
        pytest.param(bv.gmm, bv.MARG(), TWO_FACTORS, 10, 120_000, 0.16, marks=pytest.mark.slow),
        pytest.param(bv.ecf, bv.HestonNandiGARG(), SHIFTED, 30, 400_000, 0.025, marks=pytest.mark.slow),
    ],
    ids=lambda x: getattr(x, "__name__", getattr(x, "name", "")),
)
def test_a_long_simulation_gives_back_its_parameters(estimator, model, params, conditions, n, precision):
    fit = estimator(model, model.simulate(params, n, seed=2))
    assert_recovers(fit, params, precision)
    assert fit.details["j_df"] == conditions - len(model.layout.labels)
    assert fit.details["j_p_value"] > 1e-3
    assert "J test" in fit.summary().attrs["notes"][-1]


@both
def test_the_j_test_rejects_a_model_with_too_short_a_memory(estimator):
    assert estimator(bv.ARG(), bv.GARG().simulate(GENERAL, 10_000, seed=3)).details["j_p_value"] < 1e-6


@both
@pytest.mark.slow
def test_standard_errors_and_the_j_test_are_calibrated(estimator):
    fits = [estimator(bv.ARG(), bv.ARG().simulate(PLAIN, 5000, seed=seed)) for seed in range(100)]
    assert all(fit.converged for fit in fits)
    assert stats.kstest([fit.details["j_p_value"] for fit in fits], "uniform").pvalue > 1e-3
    for name, truth in PLAIN.items():
        scores = np.array([(fit.params[name] - truth) / fit.std_errors()[name] for fit in fits])
        assert abs(scores.std() - 1) < 4 / np.sqrt(2 * len(fits))
        assert stats.binomtest(int(np.sum(abs(scores) > 1.96)), len(fits), 0.05).pvalue > 1e-3


@both
def test_units_change_only_the_scale(estimator):
    first, second = (estimator(bv.ARG(), plain() * factor) for factor in (1, 1e-4))
    assert_allclose(second.flat_draws, first.flat_draws * [1, 1e-4, 1], rtol=1e-4)
    assert_allclose(second.details["j_statistic"], first.details["j_statistic"], rtol=1e-4)


@both
def test_a_fixed_parameter_is_kept_and_a_fit_is_saved(estimator, tmp_path):
    fit = estimator(bv.ARG(priors={"nu": 4}), plain()[100:], history=plain()[:100])
    assert_recovers(fit, PLAIN, 0.1)
    assert (fit.params["nu"], fit.std_errors()["nu"], fit.n_obs) == (4, 0, 2900)
    fit.save(tmp_path / "fit.nc")
    loaded = bv.load(tmp_path / "fit.nc")
    assert (loaded.std_errors(), loaded.details) == (fit.std_errors(), fit.details)


def test_a_recovery_study_takes_both():
    study = bv.recovery(bv.ARG(), PLAIN, 1000, ["gmm", "ecf"], 3, executor="serial", seed=4, progress=False)
    rows = study.estimates.reset_index().query("parameter == 'phi'")
    assert sorted(rows["estimator"]) == ["ecf"] * 3 + ["gmm"] * 3
    assert (abs(rows["estimate"] - PLAIN["phi"]) < 4 * rows["std_error"]).all()


@both
@pytest.mark.parametrize(
    ("model", "n", "message"),
    [
        (bv.GARCH(), 1000, "one positive series"),
        (bv.MultivariateGARG(), 1000, "one positive series"),
        (bv.ARG(stationary=False), 1000, "stationary"),
        (bv.ARG(), 50, "too short"),
        (bv.ARG(p=40), 1000, "too few"),
        (bv.ARG(priors=PLAIN), 1000, "nothing to estimate"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_bad_input_is_refused(estimator, model, n, message):
    with pytest.raises(bv.InputError, match=message):
        estimator(model, plain()[:n])


@pytest.mark.slow
def test_an_estimate_that_runs_off_to_a_huge_beta_has_not_converged():
    variance = bv.read_series(shared_file("spx_rv5_oxfordman.csv"), "rv5")[:"2017"]
    with pytest.warns(bv.ConvergenceWarning, match="runs off to infinity"):
        fit = bv.gmm(bv.GARG(), variance)
    assert not fit.converged
    assert fit.params["beta"] > 1000


@pytest.mark.parametrize(
    ("model", "meaning"),
    [(bv.MARG(), "second factor has no memory"), (bv.HestonNandiGARG(), "more dispersed than this member allows")],
    ids=["MARG", "HestonNandiGARG"],
)
def test_a_bound_that_real_variances_reach_is_explained(model, meaning):
    with pytest.warns(bv.BoundaryWarning, match=meaning):
        fit = bv.mle(model, bv.datasets.sp500_variance())
    assert any(meaning in note for note in fit.notes)


def test_moments_with_too_heavy_a_tail_are_explained():
    with pytest.raises(bv.InputError, match="theirs is heavier"):
        bv.GARG().match_moments(bv.datasets.sp500_variance())


@pytest.mark.slow
def test_a_gross_outlier_does_not_stall_the_search_for_several_series():
    pair = bv.read_panel(shared_file("stocks_rv5_2015_2021.csv"), "rv5")[["AAPL", "CVX"]]
    with pytest.warns(bv.DataWarning):
        assert bv.mle(bv.MultivariateGARG(), pair).converged


def test_ecf_refuses_a_model_without_a_characteristic_function():
    with pytest.raises(bv.InputError, match="Use gmm or mle"):
        bv.ecf(bv.MARG(), plain())
