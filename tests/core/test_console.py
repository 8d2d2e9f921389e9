"""Printing on a console that cannot encode our signs."""

import io
import sys

import pandas as pd
import pytest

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
