import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import bayesvol as bv
from bayesvol.cli import main
from tests.evaluation.examples import QUIET, posterior, returns

pytestmark = pytest.mark.filterwarnings("ignore::bayesvol.BoundaryWarning", "ignore::bayesvol.ConvergenceWarning")


def run(*arguments):
    with pytest.raises(SystemExit) as stop:
        main([str(x) for x in arguments])
    return stop.value.code


def axis():
    return Figure().add_subplot()


def test_forecast_check_and_compare(tmp_path, capsys):
    fits = {name: bv.mle(model, returns()) for name, model in {"a": bv.GARCH(), "b": bv.GARCH(q=0)}.items()}
    for name, fit in fits.items():
        fit.save(tmp_path / f"{name}.nc")
    a, b = tmp_path / "a.nc", tmp_path / "b.nc"
    assert run("forecast", a, "--horizon", 3, "--level", 0.05, "--seed", 1, "--out", tmp_path) == 0
    expected = fits["a"].forecast(3, seed=1).value_at_risk(0.05).tolist()
    assert pd.read_csv(tmp_path / "forecast.csv")["value_at_risk"].tolist() == pytest.approx(expected)
    assert run("check", a) == 0
    assert "ARCH-LM" in capsys.readouterr().out
    assert run("compare", b, a, "--first", -100, "--out", tmp_path) == 0
    assert pd.read_csv(tmp_path / "comparison.csv")["refits"].tolist() == [5, 5]
    assert run("compare", a, b, "--method", "loo") == 2
    assert "needs posteriors" in capsys.readouterr().err


def test_backtest(tmp_path):
    data, file = returns(400), tmp_path / "data.csv"
    pd.DataFrame({"return": data, "rv": (data**2 + 0.3) / 1e4}).rename_axis("date").to_csv(file)
    options = "-m garch -m simple-novas --method mle --first -60 --horizon 1 --horizon 2 --workers 1 --seed 1"
    proxy = "--column return --proxy-column rv --proxy-scale 10000"
    assert run("backtest", file, *options.split(), *proxy.split(), "--out", tmp_path) == 0
    expected = bv.backtest(
        [bv.GARCH(), bv.NoVaS()], data, -60, horizons=(1, 2), method="mle", proxy=data**2 + 0.3, **QUIET
    )
    assert pd.read_csv(tmp_path / "scores.csv")["qlike"].tolist() == pytest.approx(expected.scores()["qlike"].tolist())
    assert (tmp_path / "backtest.png").stat().st_size > 10_000
    assert len(pd.read_csv(tmp_path / "confidence_set.csv")) == 4


def test_residual_plots_show_the_residuals():
    fit = posterior()
    z = bv.pit(fit)["z"]
    shown = bv.plot.qq(fit, axis()).lines[-1].get_ydata()
    assert (shown[0], shown[-1]) == (z.min(), z.max())
    assert bv.plot.pit(fit, axis()).patches[0].get_data().values.mean() == pytest.approx(1)
    first = bv.plot.autocorrelation(fit, axis()).collections[0].get_segments()[0][1, 1]
    assert first == pytest.approx(z.autocorr(), abs=1e-3)
    with pytest.raises(bv.InputError, match="update"):
        bv.plot.qq(fit, axis(), held_out=True)


def test_backtest_plots_show_the_forecasts():
    found = bv.backtest([bv.GARCH(), bv.NoVaS()], returns(400), -80, draws=200, chains=1, tune=150, **QUIET)
    made = found.at("GARCH")
    assert np.allclose(bv.plot.backtest_forecasts(found, axis()).lines[1].get_ydata() ** 2, made["predicted"])
    breaches = bv.plot.backtest_risk(found, axis(), level=0.05).lines[-1].get_ydata()
    assert len(breaches) == found.coverage().loc[(0.05, 1, "GARCH"), "breaches"]
    gap = bv.plot.backtest_losses(found, axis()).lines[1].get_ydata()[-1]
    assert gap == pytest.approx(80 * found.scores()["qlike"].diff().iloc[1])
    assert bv.plot.backtest_weights(found, axis()).lines[0].get_ydata()[0] == pytest.approx(200)
    assert "<table" in found._repr_html_()
    table = bv.compare([posterior()], "loo")
    assert bv.plot.comparison(table, axis()).get_yticklabels()[0].get_text() == "GARCH"


def test_many_models_get_lines_that_differ():
    found = bv.backtest({f"model {i}": bv.NoVaS() for i in range(9)}, returns(400), -10, levels=(), **QUIET)
    lines = bv.plot.backtest_losses(found, axis()).lines
    assert len({(line.get_color(), line.get_linestyle()) for line in lines}) == 9
