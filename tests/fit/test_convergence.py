"""R-hat and effective sizes, against ArviZ's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from bayesvol import compat
from bayesvol.fit.convergence import chain_diagnostics


def by_arviz(draws):
    if compat.is_arviz_1():
        from arviz_stats.base import array_stats as stats
    else:
        stats = compat.arviz()
    halves = draws if len(draws) > 1 else draws[0, : draws.shape[1] // 2 * 2].reshape(2, -1)
    return stats.rhat(halves), stats.ess(draws, method="bulk"), stats.ess(draws, method="tail", prob=(0.05, 0.95))


@pytest.mark.parametrize("shape", [(4, 1000), (1, 501), (2, 8), (1, 8), (3, 11), (2, 37)])
@pytest.mark.parametrize("memory", [-0.9, -0.3, 0, 0.6, 0.999])
def test_they_equal_those_of_arviz(shape, memory):
    rng = np.random.default_rng(1)
    plain = signal.lfilter([1], [1, -memory], rng.standard_t(3, shape))
    apart = plain + np.arange(len(plain))[:, None]
    for draws in (plain, apart, np.round(plain, 1), np.exp(plain / plain.std()) * 1e-30):
        assert_allclose(chain_diagnostics(draws), by_arviz(draws), rtol=1e-9)


def test_chains_that_are_stuck_or_broken_never_pass():
    assert chain_diagnostics(np.repeat([[1.0], [2.0], [4.0]], 100, axis=1))[0] > 100
    assert np.isnan(chain_diagnostics(np.ones((2, 100)))[0])
    assert np.isnan(chain_diagnostics(np.append(np.arange(99.0), np.nan).reshape(2, -1))).all()
