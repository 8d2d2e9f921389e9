import importlib
import inspect
import pkgutil

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from scipy import stats

import bayesvol as bv


@pytest.fixture
def ax():
    return Figure().add_subplot()


def line(ax, label):
    return next(x for x in ax.lines if x.get_label() == label)


def test_every_plot_is_exported_and_takes_an_axis():
    found = pkgutil.iter_modules(bv.reporting.__path__, "bayesvol.reporting.")
    modules = [importlib.import_module(x.name) for x in found if x.name.endswith("_plots")]
    plots = [(name, getattr(module, name)) for module in modules for name in module.__all__]
    assert len(plots) > 25
    for name, plot in plots:
        assert getattr(bv.plot, name) is plot and "ax" in inspect.signature(plot).parameters and plot.__doc__


@pytest.mark.parametrize(
    ("name", "label"),
    [
        ("volatility", "volatility (bp)"),
        ("news_impact", "next variance (bp²)"),
        ("forecast", "cumulative return (bp)"),
        ("volatility_forecast", "volatility (bp)"),
    ],
)
def test_a_plot_draws_on_its_axis_with_units(posterior, ax, name, label):
    before = dict(matplotlib.rcParams), pyplot.get_fignums()
    assert getattr(bv.plot, name)(posterior, ax=ax, units="bp") is ax
    assert ax.get_ylabel() == label and ax.get_xlabel()
    assert (dict(matplotlib.rcParams), pyplot.get_fignums()) == before


def test_a_marginal_shows_the_prior_the_map_and_the_mle(posterior, ax):
    model = bv.GARCH(priors={"mu": bv.Prior("Normal", mu=0, sigma=0.02)})
    bv.plot.marginal(bv.sample(model, posterior.data, draws=400, seed=1, progress=False), "mu", ax=ax)
    for label, estimator in (("MAP", bv.find_map), ("MLE", bv.mle)):
        assert line(ax, label).get_xdata()[0] == pytest.approx(estimator(model, posterior.data).params["mu"])
    x, density = line(ax, "prior").get_data()
    # The peak of 20 comes from about 970 draws, so its error is 0.6.
    np.testing.assert_allclose(density, stats.norm.pdf(x, 0, 0.02), atol=2.5)


def test_a_thinned_line_keeps_its_peak(ax):
    fit = bv.mle(bv.GARCH(), bv.datasets.sp500())
    x, y = line(bv.plot.volatility(fit, ax=ax), "volatility").get_data()
    whole = fit.volatility()["volatility"]
    np.testing.assert_allclose(y, whole[x])
    assert len(x) < 1100 and y.max() == pytest.approx(whole.max())


def test_grids_have_a_panel_each(posterior):
    for plot, count in ((bv.plot.marginals, 5), (bv.plot.traces, 5), (bv.plot.predictive_checks, 8)):
        panels = plot(posterior)
        assert len(panels) == count and all(x.has_data() and x.get_xlabel() for x in panels)
        pyplot.close(panels[0].figure)


def test_mistakes_are_named(posterior, ax):
    point = bv.fix(posterior.model, posterior.data, posterior.params)
    for call, message in (
        (lambda: bv.plot.marginal(posterior, "betta"), "Did you mean 'beta'"),
        (lambda: bv.plot.marginals(posterior, ax=ax), "Pass 5 axes"),
        (lambda: bv.plot.traces(point), "point fit"),
        (lambda: bv.plot.volatility(posterior.model), "takes a Fit"),
        (lambda: bv.plot.volatility(point, ax="left"), "matplotlib axis"),
    ):
        with pytest.raises(bv.InputError, match=message):
            call()


def test_a_logarithmic_axis_leaves_the_plot_its_width():
    from bayesvol.reporting.figures import drawing, picture

    drawn = []
    with drawing():
        picture("A density", "medium", lambda ax: drawn.extend(ax.semilogy([1e-4, 1e-1])))
    assert drawn[0].axes.get_position().width > 0.75
