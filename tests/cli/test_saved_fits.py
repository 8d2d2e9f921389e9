import json
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import bayesvol as bv

JOINT = ("--model", "jointgamma", "--set", "variance=arg", "--method", "mle", "--column", "Close", "--column", "rv")


@pytest.mark.parametrize("arguments", ["forecast", "check", "price --spot 9 --strikes 9 --days 2 --units percent"])
def test_every_use_of_an_unconverged_fit_says_so(command, arguments):
    fit = bv.mle(bv.GARCH(), bv.datasets.sp500().iloc[-1000:])
    replace(fit, problems=("It stopped short.",)).save("fit.nc")
    assert "did not converge. It stopped short." in command(*arguments.split(), "fit.nc", code=3).err


def test_a_variance_forecast_explains_its_volatility(command):
    bv.mle(bv.ARG(), bv.datasets.sp500_variance().iloc[-300:]).save("fit.nc")
    assert "standard deviation of that variance" in command("forecast", "fit.nc", "--horizon", 1).out


@pytest.mark.usefixtures("undrawn")
def test_prices_suit_a_joint_model_in_any_units(command, prices):
    variance, found = bv.datasets.sp500_variance()[prices.index], []
    for units, factor in {"percent": 1, "decimal": 1e-4, "annualised": 252e-4}.items():
        table = pd.DataFrame({"Close": prices, "rv": factor * variance}).iloc[-200:]
        table.iloc[:-5].to_csv("old.csv")
        table.iloc[-5:].to_csv("new.csv")
        command("fit", "old.csv", *JOINT, "--set", f"units={units}", "--horizon", 1, "--out", units)
        command("update", units, "new.csv")
        found.append(json.loads(Path(units, "summary.json").read_text())["params"]["risk_price"])
        expected = bv.log_returns(table["Close"]) / (1 if units == "percent" else 100)
        assert bv.load(f"{units}/fit.nc").data.iloc[:, 0].to_numpy() == pytest.approx(expected.to_numpy())
    assert found[1:] == pytest.approx([found[0]] * 2, rel=1e-3)
