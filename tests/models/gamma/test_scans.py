"""Each filter and pseudo-likelihood is also a plain PyTensor scan."""

import pytest
from numpy.testing import assert_allclose

import bayesvol as bv
from tests.cases.family import COMMON, LATENT, SHIFTED, TWO_FACTORS


@pytest.mark.parametrize(
    ("model", "params"),
    [
        pytest.param(bv.LatentGARG(), LATENT, marks=pytest.mark.slow),
        pytest.param(bv.MARG(), TWO_FACTORS, marks=pytest.mark.slow),
        pytest.param(bv.MultivariateGARG(common=True), COMMON, marks=pytest.mark.slow),
        (bv.HestonNandiGARG(), SHIFTED),
        (bv.InverseGaussianGARG(), SHIFTED),
    ],
    ids=lambda x: getattr(x, "name", ""),
)
def test_the_scan_gives_the_compiled_likelihood(model, params):
    import pytensor
    import pytensor.tensor as pt

    fit, theta = bv.fix(model, model.simulate(params, 8, seed=7), params), pt.dvector()
    likelihood = model.likelihood(fit.sample)
    terms = likelihood.kernel.recursion.scan(theta, pt.as_tensor(likelihood.data), likelihood.n_start)
    run = pytensor.function([theta], terms, mode=pytensor.compile.Mode("py", None))
    assert_allclose(run(likelihood.extend(fit.flat_draws[0])), fit.terms()[0], atol=1e-9)
