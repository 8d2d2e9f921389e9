import inspect
from dataclasses import replace

import pytest

import bayesvol as bv

RETURNS = bv.datasets.sp500().iloc[-1000:]


@pytest.fixture(scope="module")
def fit():
    return bv.mle(bv.GARCH(), RETURNS)


@pytest.mark.parametrize("member", ["volatility", "residuals", "news_impact"])
def test_a_point_fit_refuses_a_bad_probability_too(fit, member):
    with pytest.raises(bv.InputError, match="prob"):
        getattr(fit, member)(prob=95)


def test_a_posterior_can_be_inspected(fit):
    posterior = replace(fit, method="nuts")
    assert not hasattr(posterior, "aic")
    assert "params" in dict(inspect.getmembers(posterior))
    with pytest.raises(bv.InputError, match="point fit"):
        _ = posterior.loglik


def test_one_order_needs_no_list():
    assert set(bv.search_orders(bv.GARCH(), RETURNS, p=1, q=[0, 1]).index) == {(1, 0), (1, 1)}
