from functools import partial

import numpy as np
import pandas as pd
import pytest

import bayesvol as bv
from bayesvol.graph.native.function import Function
from tests.studies.panels import PARAMS, simulated

pytestmark = pytest.mark.filterwarnings("ignore::bayesvol.errors.BoundaryWarning")
WIDE = simulated([400, 300, 350])
LONG = WIDE.reset_index().melt("date", var_name="ticker", value_name="r").dropna()
by_mle = partial(bv.fit_many, method="mle", executor="serial")


def test_each_row_is_the_fit_of_that_series_alone():
    models = [bv.GARCH(), bv.GJR()]
    study = by_mle(models, WIDE)
    assert list(study.fits) == [(name, model.name) for name in WIDE for model in models]
    assert list(study.table.columns[4:10]) == [*PARAMS, "gamma", "persistence"]
    for model in models:
        alone = bv.mle(model, WIDE["s1"].dropna())
        row = study.table.set_index(["series", "model"]).loc["s1", model.name]
        assert (row["n_obs"], row["bic"], row["beta"]) == (300, alone.bic, alone.params["beta"])
        assert row["next_volatility"] == pytest.approx(alone.forecast(1).table["volatility"].item())
        errors = study.parameters.set_index(["series", "model", "parameter"])["std_error"]
        assert errors["s1", model.name, "alpha"] == pytest.approx(alone.std_errors()["alpha"])
        assert study.fits["s1", model.name].data.index.equals(alone.data.index)
    assert [text.get_text() for text in bv.plot.panel(study).get_legend().texts] == ["GARCH", "GJR"]


@pytest.mark.parametrize(
    ("panel", "options"),
    [
        (WIDE.reset_index(), {}),
        ({name: x.dropna().tolist() for name, x in WIDE.items()}, {}),
        ([x.dropna() for _, x in WIDE.items()], {}),
        (LONG, {}),
        (LONG.sample(frac=1, random_state=1), {}),
        (LONG.drop(columns="date"), {}),
        (LONG.assign(volume=1.5), {"column": "r", "series_column": "ticker"}),
        (LONG.set_index(["date", "ticker"])["r"], {}),
        (LONG.set_index(["ticker", "date"]), {}),
        (pd.concat({"r": WIDE, "volume": WIDE**2}, axis=1), {"column": "r"}),
    ],
)
def test_every_form_of_panel_gives_the_same_series(panel, options):
    study = bv.fit_many(bv.GARCH(), panel, lambda model, data: PARAMS, executor="serial", **options)
    assert len(study.fits) == 3
    for name, values in WIDE.items():
        np.testing.assert_array_equal(study.fits[name].data, values.dropna())


def test_a_bad_series_is_a_row_and_the_rest_finish():
    good = WIDE["s0"]
    panel = {"flat": 0 * good, "empty": good * np.nan, "text": ["a"] * 99, "gap": good.mask(good > 2), "none": None}
    with pytest.warns(bv.BayesvolWarning, match="4 of 5 fits failed"):
        study = by_mle(bv.GARCH(), panel)
    table = study.table.set_index("series")
    assert table["converged"].tolist() == [False, False, False, True, False]
    assert study.errors["error"].str.startswith("InputError").all()
    assert table.loc["gap", "gaps"] == (good > 2).sum() > 0
    assert "4 fit(s) failed" in repr(study)
    with pytest.raises(KeyError, match="constant"):
        study.fits["flat"]


def test_history_goes_to_its_own_series():
    study = by_mle(bv.GARCH(), WIDE.iloc[150:], history=WIDE[["s0"]].iloc[:150])
    assert study.fits["s0"].params == bv.mle(bv.GARCH(), WIDE["s0"].iloc[150:], WIDE["s0"].iloc[:150]).params
    assert study.fits["s1"].history is None


@pytest.mark.filterwarnings("ignore::bayesvol.errors.ConvergenceWarning")
def test_posteriors_compile_once_and_depend_on_names_alone():
    sample = partial(bv.fit_many, bv.GARCH(), executor="serial", seed=3, draws=100, tune=100, chains=2, prob=0.8)
    last = sample(WIDE[["s2"]])
    before = Function.compilations
    study = sample(WIDE.assign(twin=WIDE["s2"]))
    assert Function.compilations == before
    np.testing.assert_array_equal(study.fits["s2"].draws, last.fits["s2"].draws)
    assert not np.array_equal(study.fits["s2"].draws, study.fits["twin"].draws)
    summary = last.fits["s2"].summary(0.8)
    np.testing.assert_allclose(last.parameters.iloc[:, 3:], summary[["mean", "sd", "lower", "upper"]])
    assert last.table["r_hat"].item() == summary.loc[list(PARAMS), "r_hat"].max()


def test_a_folder_is_extended_and_guarded(tmp_path):
    first = by_mle(bv.GARCH(), WIDE[["s0"]], folder=tmp_path)
    written = first.fits.files["s0", "GARCH"].stat().st_mtime_ns
    both = by_mle(bv.GARCH(), WIDE[["s0", "s1"]], folder=tmp_path)
    assert both.seed == first.seed
    assert both.fits.files["s0", "GARCH"].stat().st_mtime_ns == written
    pd.testing.assert_frame_equal(both.table, by_mle(bv.GARCH(), WIDE[["s0", "s1"]], keep_fits=False).table)
    assert both.fits["s1"].params["beta"] == both.table["beta"].iloc[1]
    for model, panel, options, message in [
        (bv.GARCH(), WIDE, {"method": "map"}, '"mle" and is now "map"'),
        (bv.GARCH(), WIDE * 2, {}, "other data"),
        (bv.GARCH(priors={"mu": 0}), WIDE, {}, "other data or settings"),
    ]:
        with pytest.raises(bv.InputError, match=message):
            by_mle(model, panel, folder=tmp_path, **options)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"models": []}, "no models"),
        ({"models": [bv.GARCH(), bv.GARCH()]}, "twice"),
        ({"models": bv.GARCH}, "GARCH"),
        ({"panel": {}}, "no series"),
        ({"panel": "prices.csv"}, "read_panel"),
        ({"panel": LONG.assign(volume=1.5)}, "column="),
        ({"panel": pd.concat([WIDE, WIDE], axis=1)}, "named 's0'"),
        ({"history": {"other": [1, 2]}}, "panel lacks"),
        ({"method": "mlee"}, "Did you mean 'mle'"),
        ({"method": "moments"}, "no estimator"),
        ({"draw": 5}, "Did you mean 'draws'"),
        ({"draws": 0}, "at least 1"),
        ({"method": "mle", "draws": 5}, "Unknown option"),
        ({"prob": 95}, "probability"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(change, message, tmp_path):
    with pytest.raises(bv.InputError, match=message):
        bv.fit_many(**{"models": bv.GARCH(), "panel": WIDE, "folder": tmp_path} | change)
    assert not list(tmp_path.iterdir())
