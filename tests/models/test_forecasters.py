"""EWMA, Beta-t-EGARCH, HAR and Realized GARCH against other libraries and plain loops."""

import numpy as np
import pandas as pd
import pytest
from arch.univariate import EWMAVariance, ZeroMean
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.api import OLS, add_constant

import bayesvol as bv
from bayesvol.inference.density import Density
from tests.cases.forecasters import REALIZED, TWO

RETURNS = bv.datasets.sp500()["2014":]
VARIANCE = bv.datasets.sp500_variance()["2014":]
PAIR = pd.DataFrame({"returns": RETURNS, "variance": VARIANCE}).dropna()


def test_ewma_agrees_with_arch():
    start = float(RETURNS.var())
    theirs = ZeroMean(RETURNS, volatility=EWMAVariance(None)).fit(disp="off", backcast=start)
    ours = bv.mle(bv.EWMA(mean="zero", start=start), RETURNS)
    assert_allclose(ours.params["decay"], theirs.params["lam"], rtol=1e-4)
    assert_allclose(ours.loglik, theirs.loglikelihood, atol=1e-4)
    assert_allclose(ours.volatility()["volatility"], theirs.conditional_volatility, rtol=1e-3)
    ahead = ours.forecast(5, seed=1).table["variance"]
    assert_allclose(ahead, theirs.forecast(horizon=5).variance.iloc[-1], rtol=1e-3)


@pytest.mark.parametrize("log", [True, False])
def test_har_agrees_with_least_squares(log):
    v = np.log(VARIANCE) if log else VARIANCE
    averages = pd.concat({span: v.rolling(span).mean().shift() for span in (1, 5, 22)}, axis=1)
    theirs = OLS(v[22:], add_constant(averages[22:])).fit()
    ours = bv.mle(bv.HAR(log), VARIANCE[22:], history=VARIANCE[:22])
    assert_allclose(list(ours.params.values())[:4], theirs.params, atol=1e-5)
    assert_allclose(ours.loglik, theirs.llf - log * v[22:].sum(), atol=1e-5)


def test_beta_t_egarch_is_the_plain_recursion():
    nu, components, terms = TWO["nu"], np.zeros(2), []
    for e in RETURNS - TWO["mu"]:
        spread = np.exp(TWO["omega"] + components.sum())
        terms.append(stats.t.logpdf(e, nu, scale=spread * np.sqrt(1 - 2 / nu)))
        z = e / spread
        u = (nu + 1) * z**2 / (nu - 2 + z**2) - 1
        components = TWO["phi"] * components + np.multiply(TWO["kappa"], u)
        components += np.multiply(TWO["gamma"], np.sign(-z) * (u + 1))
    assert_allclose(bv.fix(bv.BetaTEGARCH(), RETURNS, TWO).terms()[0], terms, rtol=1e-10)


def test_an_outlier_moves_beta_t_egarch_by_a_bounded_amount():
    fit = bv.fix(bv.BetaTEGARCH(), RETURNS.to_numpy(), TWO)
    with pytest.warns(bv.DataWarning):
        large, huge = (fit.update([x]).forecast(1).table["volatility"].item() for x in (-100, -1e4))
    assert large < huge < 1.01 * large


def test_realized_garch_is_the_plain_recursion():
    p, start, terms = REALIZED, 0.8, []
    log_h = np.log(start)
    for r, x in PAIR.to_numpy():
        z = (r - p["mu"]) * np.exp(-log_h / 2)
        centre = p["xi"] + p["phi"] * log_h + p["tau1"] * z + p["tau2"] * (z**2 - 1)
        terms.append(stats.norm.logpdf(z) - log_h / 2 + stats.lognorm.logpdf(x, p["sigma"], scale=np.exp(centre)))
        log_h = p["omega"] + p["beta"] * log_h + p["gamma"] * np.log(x)
    # The first date depends on how the start is carried forward, and that is forgotten at the rate beta.
    assert_allclose(bv.fix(bv.RealizedGARCH(start=start), PAIR, p).terms()[0, 50:], terms[50:], rtol=1e-9)


def test_swapped_columns_are_named():
    with pytest.raises(bv.InputError, match="swapped"):
        bv.mle(bv.RealizedGARCH(), PAIR.to_numpy()[:, ::-1])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "data"),
    [
        (bv.EWMA(), RETURNS),
        (bv.BetaTEGARCH(), RETURNS),
        (bv.SV(leverage=True, dist="t"), RETURNS),
        (bv.HAR(), VARIANCE),
        (bv.RealizedGARCH(), PAIR),
    ],
    ids=lambda x: getattr(x, "source", ""),
)
def test_the_pymc_model_has_the_density_that_nutpie_samples(model, data):
    built, density = model.build(data[:60]), Density(model.target(model.prepare(data[:60])), "sampler")
    logp, shapes = built.compile_logp(mode="FAST_COMPILE"), built.initial_point()
    x = np.random.default_rng(1).normal(0, 0.3, density.size)
    parts = np.split(x, np.cumsum([value.size for value in shapes.values()])[:-1])
    point = {name: part.reshape(shapes[name].shape) for name, part in zip(shapes, parts, strict=True)}
    assert_allclose(logp(point), density(x)[0], rtol=1e-9)
