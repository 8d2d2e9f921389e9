import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from arch import arch_model

import bayesvol as bv
from bayesvol.cli.estimation import METHODS
from bayesvol.cli.output import write_table
from bayesvol.reporting.text import file_name
from bayesvol.studies.estimators import Estimator
from tests.cases import all_cases

GARCH = ("fit", "prices.csv", "--model", "garch", "--out", "out")
pytestmark = pytest.mark.usefixtures("prices")


def summary(folder="out"):
    def refuse(word):
        raise AssertionError(f"{word} is not JSON")

    return json.loads(Path(folder, "summary.json").read_text(), parse_constant=refuse)


def imported(tmp_path, *arguments):
    """Run a whole process, and give what it printed and the packages that it imported."""
    command = [sys.executable, "-X", "importtime", "-m", "bayesvol", *arguments]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, env=os.environ | {"MPLBACKEND": ""})
    lines = done.stderr.splitlines()
    assert (done.returncode, [x for x in lines if not x.startswith("import time:")]) == (0, [])
    return done.stdout, {line.rpartition("|")[2].strip() for line in lines}


def test_a_whole_run_writes_its_files_without_pymc(tmp_path, prices):
    out, modules = imported(tmp_path, *GARCH, "--seed", "1")
    assert not modules & {"pymc", "pytensor", "statsmodels", "arch"}
    assert "'Close'" in out and "as prices" in out and "The sampler converged" in out
    fit, written = bv.load(tmp_path / "out/fit.nc"), summary(tmp_path / "out")
    np.testing.assert_allclose(fit.draws, bv.sample(bv.GARCH(), fit.data, seed=1, progress=False).draws)
    np.testing.assert_allclose(fit.data, 100 * np.diff(np.log(prices)), atol=1e-10)
    assert [written[x] for x in ("model", "n_obs", "converged", "params")] == ["GARCH", 599, True, fit.params]
    var = fit.forecast().value_at_risk(0.01).item()
    assert written["series"][0]["forecast"][0]["value_at_risk"] == pytest.approx(var)
    assert f"99% VaR {var:.2f}%" in out and f"<b>{var:.2f}%</b>" in (tmp_path / "out/report.html").read_text("utf-8")


def test_help_imports_nothing_heavy(tmp_path):
    out, modules = imported(tmp_path, "--help")
    assert "Exit codes" in out and not modules & {"numpy", "pandas", "matplotlib", "scipy"}


def test_the_summary_agrees_with_arch(command, undrawn):
    command(*GARCH, "--method", "mle", "--set", "start=1", "--level", "0.05", "--horizon", "3")
    written, data = summary(), bv.load("out/fit.nc").data
    theirs = arch_model(data).fix(list(written["params"].values())).forecast(horizon=3)
    spread, ours = np.sqrt(theirs.variance.iloc[-1].to_numpy()), pd.DataFrame(written["series"][0]["forecast"])
    np.testing.assert_allclose(ours["volatility"], spread, rtol=1e-8)
    assert ours["value_at_risk"][0] == pytest.approx(1.6448536 * spread[0] - written["params"]["mu"])


def test_a_fit_that_does_not_converge_has_its_own_code_and_its_files(command, undrawn):
    done = command(*GARCH, "--draws", 20, "--chains", 2, "--seed", 1, code=3)
    assert "did not converge" in done.err and summary()["converged"] is False
    assert "do not rely" in Path("out/report.html").read_text("utf-8")


def test_a_warning_about_the_data_reaches_the_report(command, undrawn):
    done = command(*GARCH, "--input", "returns", "--method", "mle", code=(0, 3))
    warning = next(line for line in done.err.splitlines() if "prices" in line).removeprefix("Warning: ")
    assert warning in summary()["notes"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--model", "grach"], "Did you mean 'garch'"),
        (["--model", "none.toml"], "Cannot read none.toml"),
        (["--model", "garg"], "model of variances"),
        (["--model", "jointgamma"], "--column 2 times"),
        (["--set", "dst=t"], "Did you mean 'dist'"),
        (["--set", "dist"], "KEY=VALUE"),
        (["--set", "priors.betta=0.5"], "Did you mean 'beta'"),
        (["--column", "Clsoe"], "'Close'"),
        (["--input", "price-list"], "Unknown --input"),
        (["--method", "nut"], "Did you mean 'nuts'"),
        (["--method", "mle", "--draws", "5"], "Leave out --draws"),
        (["--method", "gmm"], "GARCH"),
        (["--method", "moments"], "no estimator 'moments'"),
        (["--target-accept", "2"], "--target-accept must"),
        (["--level", "0.99"], "0.01 for a 99%"),
        (["--level", "1e-9"], "at least"),
        (["--horizon", "1000000000"], "at most"),
        (["--since", "2018-12-20"], "too short"),
        (["--until", "soon"], "must be a date"),
        (["--out", "prices.csv"], "it is a file"),
        (["--sed", "1"], "--seed"),
    ],
)
def test_bad_input_is_named_before_any_fit(command, arguments, message):
    assert message in command(*GARCH, *arguments, code=2).err
    assert not Path("out/fit.nc").exists()


def test_names_from_the_file_stay_text(command, prices, undrawn):
    prices.rename("=Close\x1b[2J<b>$x$").to_csv("odd.csv")
    done = command("fit", "odd.csv", "--input", "prices", "--method", "mle", *GARCH[2:])
    assert "\x1b" not in done.out + done.err and "[2J<b>$x$" in done.out
    write_table(pd.DataFrame({"=A1": ["@x", "ok"], "n": [-1.5, 2]}, ["+1", "b"]), Path("t.csv"))
    assert Path("t.csv").read_text().split() == [",'=A1,n", "'+1,'@x,-1.5", "b,ok,2.0"]
    names = [file_name(x) for x in ("../up", "a/b", "a:b", "a_b", "CON", "..", "")]
    assert len(set(names)) == 7 and all(Path(x).name == x and x[0] != "." and x != "CON" for x in names)


@pytest.mark.filterwarnings("ignore::bayesvol.BoundaryWarning")
def test_a_report_on_saved_fits(command, prices, undrawn):
    for name in ("garch", "gjr"):
        bv.mle(bv.read_spec(name).model, bv.log_returns(prices)).save(f"{name}.nc")
    command("report", "garch.nc", "gjr.nc", "--out", "both.html", "--compare", "aic", "--title", "Desk 7")
    page = Path("both.html").read_text("utf-8")
    assert "<h1>Desk 7</h1>" in page and "Ranked by AIC" in page
    assert "must end in .html" in command("report", "gjr.nc", "--out", "gjr.nc", code=2).err
    assert "not a fit" in command("report", "prices.csv", "--out", "x.html", code=2).err


def test_models_are_listed_and_described(command):
    assert {"rtgarch", "garg", "feunou-garg"} <= set(command("models").out.split())
    assert "fixed at 6" in command("models", "gjr", "--set", "dist=t", "--set", "priors.nu=6").out


@pytest.mark.parametrize("method", [x for x in METHODS if x != "nuts"])
def test_every_method(command, undrawn, method):
    if method == "yule-walker":
        model, params = bv.GumbelGARCH(), {"omega": 0.2, "alpha": 0.1, "beta": 0.7}
    elif method == "moments":
        model, params = bv.GARG(), {"nu": 0.5, "scale": 0.6, "phi": 0.25, "beta": 1.0, "theta": 0.6}
    else:
        model, params = bv.ARG(), {"nu": 1.5, "scale": 0.3, "phi": 0.55}
    model.simulate(params, 3000, seed=1).to_csv("made.csv", index=False)
    command("fit", "made.csv", "--model", model.name, "--input", model.kind, "--method", method, "--out", "out")
    assert summary()["method"].replace("_", "-") == method
    assert summary()["params"] == pytest.approx(Estimator.of(method)(model, bv.read_series("made.csv"), 0).params)
    assert summary()["series"][0]["checks"] and summary()["series"][0]["forecast"]


@pytest.mark.slow
@pytest.mark.parametrize("case", all_cases(), ids=lambda case: case.model.name)
def test_every_model_is_sampled_and_reported(command, case):
    model, data = case.model, pd.DataFrame(case.simulate(120, seed=1))
    data.rename_axis("date").to_csv("made.csv")
    columns = [x for i, name in enumerate(data) for x in ("--column", name, "--input", model.kind_of(i))]
    brief = ("--draws", 10, "--tune", 15, "--chains", 1, "--seed", 1, "--horizon", 3)
    if model.regressors:
        case.exog().rename_axis("date").to_csv("exog.csv")
        columns += ["--exog", "exog.csv"]
    command("fit", "made.csv", "--model", repr(model), *columns, *brief, "--out", "out", code=3)
    assert bv.load("out/fit.nc").model == model
    assert all(one["checks"] and one["forecast"] for one in summary()["series"]), summary()["notes"]
    assert "cannot be shown" not in Path("out/report.html").read_text("utf-8")
