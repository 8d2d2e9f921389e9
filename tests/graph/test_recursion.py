"""The compiled loop against plain scan, and the compiled functions against NumPy."""

from dataclasses import dataclass

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from scipy import special

import bayesvol as bv
from bayesvol.graph import ops
from bayesvol.graph.likelihood import Kernel, Likelihood
from bayesvol.graph.recursion import Loop, Recursion
from tests.cases import all_cases

PYTHON = pytensor.compile.mode.Mode(linker="py", optimizer=None)


def by_plain_scan(likelihood, point):
    theta = pt.dvector()
    terms = likelihood.kernel.recursion.scan(theta, pt.constant(likelihood.data), likelihood.n_start)
    slope = pytensor.grad(terms @ likelihood.weights, theta)
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        terms, slope = pytensor.function([theta], [terms, slope], mode=PYTHON)(likelihood.extend(point))
    return terms, slope[: len(point)]


def assert_same_as_plain_scan(likelihood, point):
    terms, slope = by_plain_scan(likelihood, point)
    assert_allclose(likelihood.terms(point[None])[0], terms, rtol=1e-11, atol=1e-12)
    value, gradient = likelihood.value_and_gradient(point)
    assert_allclose(value, terms @ likelihood.weights, rtol=1e-11)
    assert_allclose(gradient, slope, rtol=1e-9, atol=1e-10)


@dataclass(frozen=True)
class ThreeLags(Recursion):
    """Not linear in its state, with two columns of data, a constant and a start from two means."""

    sizes = (3, 1, 2)

    def averages(self, theta, row):
        return [(row[0] - theta[0]) ** 2, row[1] * theta[1]]

    def initial(self, theta, means):
        return [means[0], theta[3], ops.exp(means[1])]

    def step(self, theta, state, row):
        news = ops.where(row[0] < theta[0], 2.0, 1.0) * abs(row[0] - theta[0])
        return [theta[1] * news + theta[2] * ops.sqrt(state[0] * state[2]) + ops.sigmoid(row[1] * state[1]), *state[:2]]

    def log_density(self, theta, state, row):
        return -ops.log(state[0]) - ops.log1p((row[0] - theta[0]) ** 2 / state[1]) + ops.gammaln(theta[2] + state[2])


@pytest.mark.parametrize("rows", [2, 7, 67])
def test_several_lags_equal_plain_scan_whatever_the_length(rows):
    rng = np.random.default_rng(rows)
    weights = rng.random(rows) * (np.arange(rows) >= rows // 3)
    data, constants = rng.normal(size=(2, rows)), np.array([0.7])
    likelihood = Likelihood(Kernel.of(ThreeLags()), data, weights, rows // 2, constants)
    assert_same_as_plain_scan(likelihood, np.array([0.1, 0.3, 0.5]))


ONE_OF_EACH = {type(case.model): case for case in all_cases() if isinstance(case.model, bv.ReturnsModel)}


# A scan over dozens of states takes minutes to differentiate.
@pytest.mark.parametrize(
    "case",
    [
        pytest.param(case, id=case.model.name, marks=[pytest.mark.slow] * (case.model.footprint > 8))
        for case in ONE_OF_EACH.values()
    ],
)
def test_models_equal_plain_scan(case):
    sample = case.prepare(case.model, bv.datasets.sp500()[:30].set_axis(case.series.index[:30]))
    assert_same_as_plain_scan(case.model.likelihood(sample), case.model.check_params(case.params))


@pytest.mark.parametrize("beta", [0.0, 0.88, 0.9999], ids=["no memory", "forgets", "never forgets"])
@pytest.mark.parametrize("rows", [1, 3, 4, 2503])
def test_stretches_run_side_by_side_give_the_terms_of_one_loop(beta, rows):
    data = bv.datasets.sp500().to_numpy()[:rows]
    omega, alpha, phi, expected = 0.05, 0.08, 0.03, []
    b = omega + (alpha + beta) * 2.0
    for e in data:
        root = np.sqrt(b * b + 4 * phi * e * e)
        square = (b + root) / 2
        expected.append(np.log(square / root**2 / (2 * np.pi)) / 2 - e * e / square / 2)
        b = omega + alpha * e * e + beta * square
    model = bv.RTGARCH(mean="zero", start=2.0, stationary=False)
    fit = bv.fix(model, data, {"omega": omega, "alpha": alpha, "beta": beta, "phi": phi})
    assert_allclose(fit.terms()[0], expected, rtol=1e-11)


EDGES = [0.0, 5e-324, 1e-310, 1e-300, 1.0, 709.7, 710.0, 1e308, np.inf, np.nan]


@pytest.mark.parametrize(
    ("ours", "theirs"), [(ops.exp, np.exp), (ops.log, np.log), (ops.log1p, np.log1p)], ids=["exp", "log", "log1p"]
)
def test_elementary_functions_are_exact_to_rounding(ours, theirs):
    sizes = np.concatenate([np.geomspace(1e-20, 745, 5001), 1 + np.linspace(-0.5, 0.5, 1001), EDGES])
    x = np.concatenate([sizes, -sizes])
    with np.errstate(all="ignore"):
        assert_allclose(mapped(ours, x), theirs(x), rtol=1e-15, atol=1e-323)


def test_log_gamma_matches_scipy():
    x = np.geomspace(1e-8, 1e12, 2001)
    assert_allclose(mapped(ops.gammaln, x), special.gammaln(x), rtol=1e-14, atol=2e-14)


def mapped(function, x):
    loop = Loop(lambda theta, state, row: ([], [function(row[0])]), 0, 0, 1)
    return loop(np.empty((1, 0)), np.empty((1, 0)), x[None])[1][0, 0]
