"""Printing on a console that cannot encode our signs."""

import dataclasses
import io
import sys

import pandas as pd
import pytest

import bayesvol as bv
from bayesvol.cli import main
from bayesvol.evaluation.tables import noted


def printed(monkeypatch, encoding, call):
    console = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", console)
    call()
    return console.buffer.getvalue().decode(encoding)


@pytest.mark.parametrize(("encoding", "square"), [("ascii", "^2"), ("cp932", "^2"), ("cp1252", "²"), ("utf-8", "²")])
def test_the_command_and_a_table(encoding, square, monkeypatch):
    def describe():
        with pytest.raises(SystemExit, match="0"):
            main(["models", "garch"])

    table = noted(pd.DataFrame({"variance": [1.0]}), ["In %²."])
    assert f"e[t-1]{square}" in printed(monkeypatch, encoding, describe)
    assert square in printed(monkeypatch, encoding, lambda: print(table))


def test_a_model_and_a_fit(monkeypatch):
    returns = bv.datasets.sp500().iloc[-100:]
    fit = bv.fix(bv.GARCH(), returns, {"mu": 0, "omega": 0.1, "alpha": 0.1, "beta": 0.8})
    fit = dataclasses.replace(fit, details={"notes": ["In %², of 日経."]})
    assert "In %^2, of \\u65e5" in printed(monkeypatch, "ascii", lambda: print(fit))
    assert "size^2 * HalfNormal" in printed(monkeypatch, "ascii", lambda: print(bv.GARCH(default_priors="weak")))
    assert "e[t-1]²" in printed(monkeypatch, "utf-8", lambda: print(fit.model))
