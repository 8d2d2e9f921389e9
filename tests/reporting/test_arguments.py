import pytest
from matplotlib.figure import Figure

import bayesvol as bv


@pytest.fixture(scope="module")
def fit():
    return bv.mle(bv.GARCH(), bv.datasets.sp500().iloc[-1000:])


@pytest.mark.parametrize("name", ["panel", "recovery", "forecast_errors", "ranks", "rank_ecdf", "prior_predictive"])
def test_a_study_plot_names_what_it_takes(fit, name):
    with pytest.raises(bv.InputError, match=r"takes the result of .*, not a Fit"):
        getattr(bv.plot, name)(fit)


def test_percent_means_what_it_does_for_options(fit):
    variance = bv.mle(bv.ARG(), bv.datasets.sp500_variance().iloc[-300:])
    for one in (fit, variance):
        assert bv.plot.volatility(one, Figure().add_subplot(), units="percent").get_ylabel() == "volatility (%)"


def test_units_must_be_text(fit):
    with pytest.raises(bv.InputError, match="units must be text"):
        bv.plot.volatility(fit, Figure().add_subplot(), units=100)
