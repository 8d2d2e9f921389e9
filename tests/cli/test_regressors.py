"""Regressors, ARMA and the bootstrap through the command."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesvol as bv

pytestmark = pytest.mark.usefixtures("undrawn")
SET = ("--model", "garch", "--set", "variance_exog=[fed-day]", "--set", "mean=arma(0,1)", "--method", "mle")
MODEL = bv.GARCH(mean="arma(0,1)", variance_exog=["fed-day"])


@pytest.fixture
def events(prices, tmp_path):
    """A dummy on the prices' dates and three more, which is in events.csv."""
    dates = prices.index.append(pd.bdate_range("2019-01-02", periods=3, name="date"))
    table = pd.DataFrame({"fed-day": (np.arange(len(dates)) % 7 == 0).astype(int)}, dates)
    table.to_csv(tmp_path / "events.csv")
    return table


def test_fit_forecast_and_backtest_with_a_file_of_regressors(command, prices, events):
    done = command("fit", "prices.csv", *SET, "--exog", "events.csv", "--out", "out")
    expected = bv.mle(MODEL, bv.log_returns(prices), exog=events)
    assert_allclose(bv.load("out/fit.nc").flat_draws, expected.flat_draws, rtol=1e-6)
    assert "The forecast has 3 of 10 steps" in done.out
    assert "variance_coef[fed-day]" in Path("out/report.html").read_text(encoding="utf-8")
    command("forecast", "out", "--horizon", 3, "--exog", "events.csv", "--out", "ahead")
    assert_allclose(pd.read_csv("ahead/forecast.csv")["variance"], expected.forecast(3).table["variance"], rtol=1e-5)
    assert "--exog" in command("forecast", "out", "--horizon", 4, code=2).err
    command("forecast", "out", "--horizon", 2, "--shocks", "bootstrap")
    backtest = ("backtest", "prices.csv", *SET, "--exog", "events.csv", "--first", -30, "--workers", 1, "--horizon", 2)
    assert "--known-ahead" in command(*backtest, "--out", "bt", code=2).err
    command(*backtest, "--known-ahead", "--out", "bt")
    assert (
        "names regressors"
        in command("fit", "prices.csv", "--model", "garch", "--exog", "events.csv", "-o", "x", code=2).err
    )


@pytest.mark.parametrize("dated", [True, False])
def test_columns_of_the_same_file_serve_a_fit_and_its_update(command, prices, events, dated):
    table = pd.concat([prices, events], axis=1, sort=True).dropna()
    table[:-20].to_csv("early.csv", index=dated)
    table.to_csv("all.csv", index=dated)
    assert "There is no forecast" in command("fit", "early.csv", "--column", "Close", *SET, "--out", "out").out
    command("update", "out", "all.csv")
    returns = bv.log_returns(prices)
    expected = bv.mle(MODEL, returns[:-20], exog=events).update(returns[-20:])
    assert_allclose(bv.load("out/fit.nc").terms(), expected.terms(), rtol=1e-5)


def test_an_undated_file_with_a_gap_is_refused(command, prices, events):
    pd.concat([prices, events.shift()], axis=1, sort=True)[:500].to_csv("gap.csv", index=False)
    assert "line 2" in command("fit", "gap.csv", "--column", "Close", *SET, "--out", "out", code=2).err


@pytest.mark.parametrize("form", ["wide", "long"])
def test_a_study_reads_regressors_beside_its_series(command, prices, events, form):
    closes = pd.DataFrame({"AAA": prices, "BBB": prices[::-1].to_numpy()})
    if form == "wide":
        closes.join(events).to_csv("panel.csv")
    else:
        closes.melt(var_name="ticker", value_name="close", ignore_index=False).join(events).to_csv("panel.csv")
    command("study", "panel.csv", *SET, "--workers", 1, "--out", "study", *(["--column", "close"] * (form == "long")))
    table = pd.read_csv("study/table.csv", index_col="series")
    expected = bv.mle(MODEL, bv.log_returns(prices), exog=events).params["variance_coef"]
    assert list(table.index) == ["AAA", "BBB"]
    assert_allclose(table.loc["AAA", "variance_coef[fed-day]"], expected, rtol=1e-5)


def test_a_pipeline_fits_again_when_its_regressors_change(command, events):
    Path("daily.toml").write_text(
        'out = "results"\n[data]\nfile = "prices.csv"\nexog = "events.csv"\n[fit]\nmethod = "mle"\n[models.garch]\n'
        '[models.events]\nmodel = "garch"\noptions = { variance_exog = ["fed-day", "weekday"] }\n'
    )
    command("run", "daily.toml")
    assert "fitting" not in command("run", "daily.toml").out
    events.shift(fill_value=0).to_csv("events.csv")
    assert command("run", "daily.toml").out.count("fitting") == 1
    assert len(json.loads(Path("results/events/summary.json").read_text())["params"]["variance_coef"]) == 5
