"""Prices, annual figures and labels of fits to data that are not daily."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import bayesvol as bv
from bayesvol.cli import main
from tests.options.panels import ARG, VARIANCE, model_quotes

RETURNS = bv.datasets.sp500()["2013":]
WEEKLY = RETURNS.resample("W").sum()
AT_THE_MONEY = {"spot": 100, "strikes": 100, "seed": 1}
QGARCH = bv.QGARCH(), {"mu": 0, "omega": 0.3, "alpha": 0.1, "gamma": -0.1, "beta": 0.8}
HALF_DAYS = pd.DatetimeIndex([day + pd.Timedelta(hours=h) for day in RETURNS.index[:50] for h in (10, 14)])
SPACINGS = {
    "weekly": (pd.date_range("2000", periods=100, freq="W"), 52),
    "monthly": (pd.period_range("2000", periods=100, freq="M"), 12),
    "4-hour": (HALF_DAYS, 504),
}


def steady(name):
    """Independent normal returns with an annual volatility of 20%."""
    index, per_year = SPACINGS[name]
    variance = 20**2 / per_year
    data = pd.Series(np.random.default_rng(1).normal(0, variance**0.5, len(index)), index)
    return bv.fix(bv.GARCH(), data, {"mu": 0, "omega": variance, "alpha": 0, "beta": 0})


def axis():
    return Figure().add_subplot()


@pytest.mark.parametrize("name", SPACINGS)
def test_a_constant_volatility_is_the_implied_one(name):
    table = bv.price_options(steady(name), days=[12, 21, 50], units="percent", paths=2**14, **AT_THE_MONEY)
    np.testing.assert_allclose(table["implied_vol"], 0.2, atol=5e-4)
    assert table.attrs["frequency"] == name


def test_the_command_prices_a_weekly_fit_at_its_own_forecast(tmp_path, capsys):
    fit = bv.mle(bv.GARCH(), WEEKLY)
    fit.save(tmp_path / "fit.nc")
    terms = ["--spot", "100", "--strikes", "100", "--days", "21", "--units", "percent", "--seed", "1"]
    with pytest.raises(SystemExit):
        main(["price", str(tmp_path), *terms, "--out", str(tmp_path / "out")])
    assert "weekly data" in capsys.readouterr().out
    expected = np.sqrt(52 * fit.forecast(4, seed=1).table["variance"].mean()) / 100
    # At the money, a variance that moves takes a little off.
    assert 0.95 * expected < pd.read_csv(tmp_path / "out" / "prices.csv")["implied_vol"].item() < expected


@pytest.mark.filterwarnings("ignore::bayesvol.DataWarning")
@pytest.mark.parametrize("method", ["fourier", "simulation"])
def test_weekly_variances_are_priced_if_annualised(method):
    variance = pd.Series(0.04, SPACINGS["weekly"][0])
    fit = bv.fix(bv.ARG(), variance, {"nu": 2000, "scale": 1e-5, "phi": 0.5})  # all but constant at 0.04
    table = bv.price_options(fit, days=[7, 21], units="annualised", method=method, **AT_THE_MONEY)
    np.testing.assert_allclose(table["implied_vol"], 0.2, atol=1e-4)
    with pytest.raises(bv.InputError, match="one week or of one day"):
        bv.price_options(fit, days=21, units="decimal", **AT_THE_MONEY)


@pytest.mark.parametrize(("name", "days", "cure"), [("monthly", 10, "at least 11"), ("4-hour", 4000, "at most 3780")])
def test_an_expiry_out_of_reach_is_refused(name, days, cure):
    with pytest.raises(bv.InputError, match=cure):
        bv.price_options(steady(name), days=days, units="percent", **AT_THE_MONEY)


def test_the_term_structure_leaves_out_default_expiries_under_half_a_step():
    ax = bv.plot.term_structure(steady("monthly"), units="percent", paths=256, seed=1, ax=axis())
    assert list(ax.lines[0].get_xdata()) == [21, 42, 63, 126, 252]


def test_a_calibration_refuses_variances_on_the_quote_dates_alone():
    quotes = model_quotes(*ARG, dates=6)
    with pytest.raises(bv.InputError, match="every trading day"):
        bv.calibrate(ARG[0], quotes, VARIANCE[quotes["quote_date"].unique()], units="annualised")


def test_the_diffusion_limit_counts_years():
    weekly, daily = (bv.fix(QGARCH[0], data, QGARCH[1]) for data in (WEEKLY, RETURNS))
    for fit, per_year in ((weekly, 52), (daily, 252)):
        limit = bv.theory.diffusion_limit(fit)["value"]
        assert [limit["k"], limit["level"]] == pytest.approx([0.1 * per_year, 3 * per_year])
    assert bv.theory.diffusion_limit(weekly, step=1)["value"]["k"] == pytest.approx(0.1)
    first = bv.theory.simulate_diffusion(weekly, dates=1, paths=2, seed=1).variance[0, 0]
    assert first == pytest.approx(52 * weekly.forecast(1).table["variance"].item())
    with pytest.raises(bv.InputError, match="weekly data"):
        bv.theory.intraday_paths(weekly)


def test_plots_count_in_weeks():
    fit = bv.fix(QGARCH[0], WEEKLY, QGARCH[1])
    assert bv.plot.forecast(fit, ax=axis()).get_xlabel() == "weeks after the last one"
    assert bv.plot.autocorrelation(fit, ax=axis()).get_xlabel() == "lag (weeks)"
    assert bv.plot.news_impact(fit, ax=axis()).get_xlabel().startswith("this week's")
    assert bv.plot.stylised_facts(WEEKLY, Figure().subplots(2, 3))[2].get_xlabel() == "horizon (weeks)"


@pytest.mark.filterwarnings("ignore::bayesvol.DataWarning")
def test_joint_gamma_refuses_what_counts_252_and_prices_the_rest():
    index = SPACINGS["weekly"][0]
    variance = 0.04 / 52
    returns = np.random.default_rng(1).normal(0, variance**0.5, len(index))
    both = pd.DataFrame({"returns": returns, "variance": variance}, index)
    params = {"nu": 2000, "scale": variance / 4000, "phi": 0.5, "risk_price": 0.5}
    for options in ({"rate": 0.02}, {"units": "annualised"}):
        with pytest.raises(bv.InputError, match="the data are weekly"):
            bv.fix(bv.JointGamma(bv.ARG(), **options), both, params)
    table = bv.price_options(bv.fix(bv.JointGamma(bv.ARG()), both, params), days=21, **AT_THE_MONEY)
    assert table["implied_vol"].item() == pytest.approx(0.2, abs=1e-4)
