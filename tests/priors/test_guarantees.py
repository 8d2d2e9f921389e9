"""What reports/priors.md claims of simulated series."""

import pytest

import bayesvol as bv
from reports import priors

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::bayesvol.errors.BayesvolWarning")]


@pytest.mark.parametrize(("truth", "n", "least"), [(priors.TYPICAL, 250, 0.88), (priors.SHORT_MEMORY, 2000, 0.8)])
def test_credible_intervals_hold_the_truth(truth, n, least):
    assert priors.coverage(truth, n, "market", 100).min() >= least


def test_the_verdict_clears_a_true_model_and_flags_a_wrong_one():
    true, wrong = (priors.misses(priors.GJR_T, priors.ASYMMETRIC, 2000, x, 100) for x in (priors.GJR_T, bv.GARCH()))
    assert true.any(axis=1).mean() <= 0.1
    assert wrong.any(axis=1).mean() >= 0.95
