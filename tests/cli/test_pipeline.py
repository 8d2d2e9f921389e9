import json
import re
from pathlib import Path

import pandas as pd
import pytest

import bayesvol as bv

pytestmark = pytest.mark.usefixtures("prices", "undrawn")
PIPELINE = """
out = "results"
[data]
file = "../prices.csv"
since = 2016-09-01
[fit]
method = "mle"
[models.garch]
[models."../with t"]
model = "gjr"
options = { dist = "t" }
[checks]
lags = 5
[compare]
method = "aic"
[forecast]
horizon = 3
level = 0.05
[report]
title = "Desk 7"
"""


@pytest.fixture
def run(command):
    def write_and_run(text, *more, code=0):
        Path("job").mkdir(exist_ok=True)
        Path("job/daily.toml").write_text(text)
        return command("run", "job/daily.toml", *more, code=code)

    return write_and_run


def fitted(done):
    return re.findall(r"^(.*): fitting", done.out, re.MULTILINE)


def test_every_table_has_its_effect(run, prices):
    run(PIPELINE)
    out, data = Path("job/results"), bv.log_returns(prices)["2016-09-01":]
    assert sorted(x.name for x in Path("job").iterdir()) == ["daily.toml", "results"]
    fits = {"garch": bv.mle(bv.GARCH(), data), "../with t": bv.mle(bv.GJR(dist="t"), data)}
    ranking = pd.read_csv(out / "comparison.csv", index_col=0)
    assert ranking["aic"].to_dict() == pytest.approx({name: fit.aic for name, fit in fits.items()})
    assert json.loads((out / "summary.json").read_text())["ranking"] == ["../with t", "garch"]
    ahead = pd.read_csv(out / "garch/forecast.csv")["value_at_risk"]
    assert len(ahead) == 3 and ahead[0] == pytest.approx(fits["garch"].forecast().value_at_risk(0.05).item())
    checks = pd.read_csv(out / "garch/checks.csv", index_col=[0, 1])["statistic"]
    assert checks.tolist() == pytest.approx(bv.check(fits["garch"], lags=5)["statistic"].tolist(), abs=1e-4)
    assert "<h1>Desk 7</h1>" in (out / "report.html").read_text("utf-8")


def test_only_what_changed_is_fitted_again(run, prices):
    both = ["garch", "../with t"]
    assert fitted(run(PIPELINE)) == both
    assert fitted(run(PIPELINE.replace("horizon = 3", "horizon = 2"))) == []
    changed = PIPELINE.replace('dist = "t" }', 'dist = "t" }\npriors = { nu = 6 }')
    assert fitted(run(changed)) == ["../with t"]
    Path("job/results/garch/fit.nc").write_bytes(b"cut short")
    assert fitted(run(changed)) == ["garch"]
    assert fitted(run(changed, "--force")) == both
    prices.mask(prices.index == prices.index[300], prices + 0.01).to_csv("prices.csv")
    assert fitted(run(changed)) == both


def test_a_posterior_depends_on_its_seed_and_settings(run):
    text = 'seed = 1\nmodels = ["garch"]\n[data]\nfile = "../prices.csv"\n[fit]\ndraws = 20\ntune = 50\n'
    for change, expected in (("", 1), ("cores = 1", 0), ("chains = 2", 1)):
        assert len(fitted(run(text + change, code=3))) == expected
    assert fitted(run(text.replace("seed = 1", "seed = 2") + "chains = 2", code=3)) == ["garch"]
    assert bv.load("job/daily-results/garch/fit.nc").seed == 2


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[forecast]", "[forcast]", "Did you mean 'forecast'"),
        ("horizon", "horizn", "Did you mean 'horizon'"),
        ("options", "option", "Did you mean 'options'"),
        ("dist =", "dst =", "models.../with t: Unknown option of GJR 'dst'. Did you mean 'dist'"),
        ("horizon = 3", 'horizon = "3"', "forecast.horizon must be a whole number"),
        ("lags = 5", "lags = 0", "checks.lags"),
        ("lags = 5", "seed = 5", "Move it to the top"),
        ('"aic"', '"loo"', "needs posteriors"),
        ('"aic"', '"waic"', "Did you mean 'aic'"),
        ('file = "../prices.csv"', "", "The data are missing"),
        ("../prices", "prices", "prices.csv"),
        ('model = "gjr"\noptions = { dist = "t" }', 'model = "garg"', "model of variances"),
        ("[fit]", "[fit", "not valid TOML"),
    ],
)
def test_a_fault_stops_the_run_before_any_fit(run, old, new, message):
    done = run(PIPELINE.replace(old, new), code=2)
    assert message in done.err and not fitted(done)
