"""The extended pair, which has both nu and xi (Feunou 2023, equation 17)."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayesvol as bv
from tests.models.gamma import plain

X = np.array([0.9, 1.4, 0.5, 2.8, 1.1, 0.7])
PAIR = {"nu": 0.8, "scale": 0.4, "phi": 0.3, "xi": 0.25}
GENERAL = PAIR | {"beta": 0.9, "theta": 0.6}


def test_extended_arg_is_noncentral_chi_square():
    centrality = 2 * (0.25 + 0.3 * np.append(1.0, X[:-1])) / 0.4
    expected = stats.ncx2.logpdf(X, 2 * 0.8, centrality, scale=0.4 / 2)
    assert_allclose(bv.fix(bv.ARG(extended=True, start=1), X, PAIR).terms()[0], expected)


def test_extended_garg_has_the_density_of_its_definition_and_its_gradient():
    fit = bv.fix(bv.GARG(extended=True, start=1, tolerance=1e-10), X, GENERAL)
    expected = [plain.log_density(plain.cgf(GENERAL, X[:t], 1.0), x, 0.4) for t, x in enumerate(X)]
    assert_allclose(fit.terms()[0], expected, atol=1e-8)
    likelihood, point = fit.model.likelihood(fit.sample), fit.flat_draws[0]
    steps = 1e-4 * np.eye(len(point))
    slopes = (likelihood.terms(point + steps) - likelihood.terms(point - steps)).sum(axis=1) / 2e-4
    assert_allclose(likelihood.value_and_gradient(point)[1], slopes, rtol=1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bv.GARG(zeros=True, extended=True), "Keep zeros=True"),
        (lambda: bv.ARG(zeros=True, extended=True), "Keep zeros=True"),
        (lambda: bv.GARG(extended=True).match_moments(X), "without zeros or extended"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(bv.InputError, match=message):
        call()
