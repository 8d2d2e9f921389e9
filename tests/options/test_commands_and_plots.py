import dataclasses
import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import bayesvol as bv
from bayesvol.cli import main
from tests.options.panels import ARG, VARIANCE, model_quotes


def run(*arguments):
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return stop.value.code


@pytest.fixture(scope="module")
def posterior():
    fit = bv.fix(ARG[0], VARIANCE, ARG[1])
    draws = fit.draws * np.random.default_rng(1).uniform(0.9, 1.0, (1, 20, 4))
    return dataclasses.replace(fit, draws=draws, method="nuts")


def test_price_writes_what_the_function_gives(posterior, tmp_path, capsys):
    posterior.save(tmp_path / "fit.nc")
    terms = ["price", tmp_path, "--spot", 100, "--strikes", "90:110:10,125", "--days", "5,21", "--kind", "put"]
    assert run(*terms, "--rate", 0.02, "--units", "annualised", "--out", tmp_path / "out") == 0
    assert "no variance risk premium" in capsys.readouterr().out
    expected = bv.price_options(
        posterior, spot=100, strikes=[90, 100, 110, 125], days=[5, 21], rate=0.02, kind="put", units="annualised"
    )
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "out" / "prices.csv", index_col=[0, 1]), expected)
    assert run(*terms) == 2
    assert "need the units" in capsys.readouterr().err
    assert run(*terms, "--strikes", "1:5:0") == 2
    assert "'1:5:0'" in capsys.readouterr().err


def test_calibrate_then_price(tmp_path, capsys):
    model_quotes(*ARG, dates=6).to_csv(tmp_path / "quotes.csv", index=False)
    VARIANCE.to_csv(tmp_path / "rv.csv")
    files = ["calibrate", tmp_path / "quotes.csv", tmp_path / "rv.csv", "--out", tmp_path / "out"]
    options = ["--units", "annualised", "--holidays", "none", "--model", "arg", "--model", "arg(q=1)"]
    assert run(*files, *options, "--until", "2018-06") == 2
    assert "no variance for the quote date" in capsys.readouterr().err
    assert run(*files, *options) == 0
    assert "IVRMSE by maturity" in capsys.readouterr().out
    comparison = pd.read_csv(tmp_path / "out" / "comparison.csv", index_col=0)
    folder = tmp_path / "out" / "arg_q_1"
    summary = json.loads((folder / "summary.json").read_text())
    assert summary["params"] == pytest.approx(ARG[1], rel=0.15)
    assert summary["ivrmse"] == pytest.approx(comparison.ivrmse["ARG(q=1)"])
    assert run("price", folder, "--spot", 100, "--strikes", 100, "--days", 21) == 0
    assert "risk premium" not in capsys.readouterr().out


def test_plots_draw_the_table_with_its_bands(posterior):
    table = bv.price_options(posterior, spot=100, strikes=[90, 100, 110], days=[5, 21], units="annualised")
    for plot, by, key in ((bv.plot.smile, "days", 5), (bv.plot.term_structure, "strike", 90)):
        ax, line = plot(table, ax=Figure().add_subplot()), 100 * table.xs(key, level=by)
        np.testing.assert_allclose(ax.lines[0].get_xydata(), np.column_stack([line.index, line.implied_vol]))
        band = ax.collections[0].get_paths()[0].vertices[:, 1]
        assert (band.min(), band.max()) == (line.implied_vol_lower.min(), line.implied_vol_upper.max())
        assert "95%" in ax.get_title("left")


def test_plots_of_a_fit(posterior):
    assert len(bv.plot.smile(posterior, units="annualised", ax=Figure().add_subplot()).lines) == 2
    ax = bv.plot.term_structure(posterior, units="annualised", days=[5, 10], ax=Figure().add_subplot())
    assert ax.lines[0].get_xdata().tolist() == [5, 10]
    with pytest.raises(bv.InputError, match="result of calibrate"):
        bv.plot.calibration_smiles(posterior)
