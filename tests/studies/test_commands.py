import numpy as np
import pandas as pd
import pytest

import bayesvol as bv
from bayesvol.cli import main
from tests.studies.panels import simulated

PRICES = 100 * np.exp(simulated([300] * 3).cumsum() / 100)
GRID = "--param mu=0 --param omega=.1 --param alpha=0.1,0.15 --param beta=0.75"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def run(line):
        with pytest.raises(SystemExit) as stop:
            main([*line.split(), "--out", "out"])
        return stop.value.code, "".join(capsys.readouterr())

    monkeypatch.chdir(tmp_path)
    return run


@pytest.mark.parametrize("long", [False, True])
def test_a_study_passes_over_bad_series(run, long):
    prices = PRICES.assign(zero=PRICES["s0"], typo=PRICES["s1"].astype(object), flat=5.0, odd=PRICES["s2"].diff())
    prices.iloc[100, 3], prices.iloc[200, 4] = 0, "1O1.5"
    table = prices.reset_index()
    (table.melt("date", var_name="ticker") if long else table).to_csv("prices.csv", index=False)
    code, output = run("study prices.csv --model garch --method mle --workers 1")
    table = pd.read_csv("out/table.csv", index_col="series", keep_default_na=False)
    assert code == 3
    assert "4 fit(s) failed" in output
    for name, cause in {"zero": "positive", "typo": "1O1.5", "flat": "constant", "odd": "like returns"}.items():
        assert cause in table.loc[name, "error"]
    expected = bv.mle(bv.GARCH(), bv.log_returns(PRICES["s1"])).params
    assert bv.load(f"out/{table.loc['s1', 'fit']}").params == pytest.approx(expected, rel=1e-4)


def test_recovery(run, tmp_path):
    code, _ = run(f"recovery -m garch {GRID} --length 200 --replications 2 --horizon 2 --seed 1 --workers 1")
    assert code == 0
    assert set(pd.read_csv("out/table.csv")["design"]) == {"alpha=0.1", "alpha=0.15"}
    assert set(pd.read_csv("out/forecasts.csv")["step"]) == {1, 2}
    assert (tmp_path / "out/recovery.png").read_bytes().startswith(b"\x89PNG")


def test_sbc(run):
    fixed = "--set start=1 --set priors.mu=0 --set priors.omega=0.2"
    assert run(f"sbc -m garch {fixed} --length 50 --replications 12 --seed 1 --workers 1")[0] == 0
    assert pd.read_csv("out/ranks.csv").shape == (12, 5)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("study example:sp500 -m garch --workers 2 --scheduler 127.0.0.1:1", "one of the two"),
        ("study example:sp500 -m garch --scheduler cluster", "host and a port"),
        ("study example:sp500 -m garch -m arg", "one kind"),
        ("recovery -m garch --param alpha=x --length 100", "a name and numbers"),
        (f"recovery -m garch {GRID},0.95 --length 100", "cannot be simulated"),
        ("sbc -m garch --length 100", "start"),
    ],
)
def test_bad_input(run, line, message):
    code, output = run(line)
    assert code == 2
    assert message in output
