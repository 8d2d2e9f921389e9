from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import bayesvol as bv
from bayesvol.cli import main


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run `bayesvol` in an empty folder. Any error that would print a traceback fails the test."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, code=0):
        with pytest.raises(SystemExit) as ended:
            main([str(x) for x in arguments])
        out, err = capsys.readouterr()
        assert ended.value.code in np.atleast_1d(code), out + err
        return SimpleNamespace(out=out, err=err)

    return run


@pytest.fixture
def undrawn(monkeypatch):
    """Leave the figures out of reports, since they take most of a command's time."""
    from bayesvol.reporting import figures, ranking, sections

    for module in (sections, ranking):
        monkeypatch.setattr(module, "picture", lambda caption, size, draw: figures.Picture(caption))


@pytest.fixture
def prices(tmp_path):
    """600 closes, which are in prices.csv."""
    closes = (100 * np.exp(bv.datasets.sp500().iloc[-600:].cumsum() / 100)).rename("Close")
    pd.DataFrame({"Open": closes.shift(fill_value=100), "Close": closes}).to_csv(tmp_path / "prices.csv")
    return closes
