import pytest

import bayesvol as bv
from tests.portfolio.panels import MODEL, PARAMS, QUIET, simulated


@pytest.fixture(scope="session")
def panel():
    return simulated()


@pytest.fixture(scope="session")
def known(panel):
    """The fit with the parameters that made the panel."""
    return bv.fix(MODEL, panel, PARAMS)


@pytest.fixture(scope="session")
def point(panel):
    return bv.mle(MODEL, panel)


@pytest.fixture(scope="session")
def posterior(panel):
    return bv.sample(MODEL, panel, draws=500, chains=2, seed=1, **QUIET)
