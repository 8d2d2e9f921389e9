"""`bayesvol portfolio`, and `bayesvol update` on its folder."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesvol as bv
from tests.portfolio.panels import MODEL, simulated

QUICK = ("--model", "garch", "--method", "mle", "--horizon", 2, "--level", 0.05, "--out", "risk")
HELD = {"A": 250_000, "C": -100_000}


@pytest.fixture
def closes(tmp_path):
    """300 closes, of which prices.csv lacks the last three. C has a holiday on the last date of that file."""
    table = 100 * np.exp(simulated(300).cumsum() / 100).rename_axis("date")
    table.iloc[-4, 2] = np.nan
    table[:-3].to_csv(tmp_path / "prices.csv")
    table[-3:].to_csv(tmp_path / "new.csv")
    pd.Series(HELD, name="amount").to_csv(tmp_path / "holdings.csv")
    return table


@pytest.fixture
def unplotted(monkeypatch):
    from bayesvol.reporting import figures, portfolio_page

    blank = dict.fromkeys(["contributions", "map", "history", "losses"], figures.Picture(""))
    monkeypatch.setattr(portfolio_page, "_pictures", lambda found: blank)


def summary():
    return json.loads(Path("risk/summary.json").read_text(encoding="utf-8"))


def test_the_command_and_its_update_give_pythons_figures(command, closes, unplotted):
    returns = bv.log_returns(closes[list(HELD)])
    fit = bv.mle(MODEL, returns[:-3])
    for arguments, expected in [
        (("portfolio", "prices.csv", "--weights", "holdings.csv", *QUICK), fit),
        (("update", "risk", "new.csv"), fit.update(returns[-3:])),
    ]:
        printed = command(*arguments).out
        risk = expected.forecast(2, seed=0).portfolio(HELD).risk(0.05)
        found = pd.DataFrame(summary()["risk"]).set_index("step")
        np.testing.assert_allclose(found, risk, rtol=1e-4)
        assert f"{found.loc[2, 'expected_shortfall']:,.0f}" in printed
        parts = pd.read_csv("risk/contributions.csv")["value_at_risk"]
        assert parts.sum() == pytest.approx(found.loc[1, "value_at_risk"], rel=1e-6)
    assert {path.name for path in Path("risk").iterdir()} == {
        *("report.html", "summary.json", "contributions.csv", "correlation.csv", "fit.nc")
    }
    assert "has no rows after" in command("update", "risk", "new.csv").out
    assert "holds a portfolio" in command("forecast", "risk", code=2).err


@pytest.mark.slow
def test_a_posterior_with_equal_weights_and_then_with_others(command, closes):
    command("portfolio", "prices.csv", "--out", "risk", "--seed", 1, "--cores", 1)
    assert [row["weight"] for row in summary()["contributions"]] == pytest.approx([1 / 3] * 3)
    page = Path("risk/report.html").read_text(encoding="utf-8")
    places = [page.index(x) for x in ("99% VaR, 1 day", "<h2>Contributions", "Correlation map", "Mean correlation")]
    assert places == sorted(places)
    assert (page.count("<svg"), page.count("cannot be shown")) == (5, 0)
    command("update", "risk", "new.csv", "--weights", "holdings.csv")
    assert {row["series"]: row["weight"] for row in summary()["contributions"]} == HELD
    assert summary()["units"] == "money"


@pytest.mark.slow
def test_a_long_file_gives_what_a_wide_one_does(command, closes, unplotted):
    command("portfolio", "prices.csv", *QUICK)
    wide = summary()["risk"]
    closes[:-3].rename_axis(columns="ticker").stack().dropna().rename("close").to_csv("long.csv")
    command("portfolio", "long.csv", *QUICK)
    assert summary()["risk"] == wide


@pytest.mark.slow
def test_names_stay_text_in_the_report(tmp_path):
    panel = simulated(300).set_axis(["<script>", "$a$b", "C"], axis=1)
    page = bv.report(bv.mle(MODEL, panel), tmp_path / "report.html", horizon=1).read_text(encoding="utf-8")
    assert "<script>" not in page
    assert "&lt;script&gt;" in page


@pytest.mark.parametrize(
    ("holdings", "options", "message"),
    [
        ("A,1\nD,1\n", (), "Unknown series in the weights 'D'"),
        ("A,1\n", (), "at least two series"),
        ("A,1\nB,1\n", ("--model", "har"), "cannot be a margin"),
        ("A,1\nB,1\n", ("--method", "gmm"), "Unknown method"),
        ("A,1\nB,1\n", ("--units", "decimal"), "Prices become percent log returns"),
    ],
)
def test_bad_input_writes_nothing(command, closes, holdings, options, message):
    Path("holdings.csv").write_text(holdings, encoding="utf-8")
    failed = command("portfolio", "prices.csv", "--weights", "holdings.csv", "--out", "risk", *options, code=2)
    assert message in failed.err
    assert not Path("risk").exists()
