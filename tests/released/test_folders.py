"""Folders that release 0.1 began continue, under the priors that they were begun with."""

import json
import shutil
import warnings
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bayesvol as bv
from bayesvol.cli import main
from bayesvol.parallel.run import run_tasks
from tests.released import runs

NOTICE = "continues under default_priors='weak'"
pytestmark = pytest.mark.filterwarnings("ignore::bayesvol.errors.BayesvolWarning")


@pytest.fixture
def folder(tmp_path):
    shutil.unpack_archive(Path(__file__).parent / "saved.zip", tmp_path)
    return tmp_path


def records(folder):
    return {path: (path.stat().st_mtime_ns, path.read_bytes()) for path in folder.glob("*/tasks/*.json")}


@pytest.mark.parametrize("run", [runs.study, runs.joint_study, runs.backtest, runs.recovery, runs.calibration])
def test_a_finished_folder_runs_nothing_again_and_names_its_priors(run, folder):
    before = records(folder)
    with pytest.warns(bv.BayesvolWarning, match=NOTICE):
        run(folder)
    assert records(folder) == before


def test_a_backtest_keeps_its_forecasts(folder):
    found = runs.backtest(folder)
    assert_array_equal(found.forecasts["variance"], np.load(folder / "backtest.npy"))
    assert any(NOTICE in note for note in found.notes)


def test_a_study_grows_under_the_weak_priors_and_a_new_one_has_the_market_priors(folder):
    for _ in range(2):
        grown = runs.study(folder, ("a", "b"))
        assert len(grown.fits) == 6
        assert {fit.model.default_priors for fit in grown.fits.values()} == {"weak"}
    shutil.rmtree(folder / "study")
    with warnings.catch_warnings():
        warnings.filterwarnings("error", f".*{NOTICE}")
        for _ in range(2):
            assert {fit.model.default_priors for fit in runs.study(folder).fits.values()} == {"market"}


def test_the_weak_priors_give_the_released_mode(folder):
    kept = runs.recovery(folder).estimates
    for path in folder.glob("recovery/tasks/*.json"):
        path.unlink()
    assert_allclose(runs.recovery(folder).estimates["estimate"], kept["estimate"], rtol=1e-5, atol=1e-8)


def test_a_new_folder_refuses_the_other_set_of_priors(tmp_path):
    data = {"x": bv.datasets.sp500()[:200]}
    bv.fit_many(bv.GARCH(), data, "map", folder=tmp_path, **runs.QUIET)
    with pytest.raises(bv.InputError, match="other data or settings"):
        bv.fit_many(bv.GARCH(default_priors="weak"), data, "map", folder=tmp_path, **runs.QUIET)


def test_a_pipeline_continues_under_its_priors_until_told_otherwise(folder, capsys, monkeypatch):
    def run():
        with pytest.raises(SystemExit) as ended:
            main(["run", str(folder / "daily.toml")])
        assert ended.value.code in (0, 3)
        spec = json.loads((folder / "results" / "garch" / "summary.json").read_text())["spec"]
        return capsys.readouterr().out, spec["options"]["default_priors"]

    with monkeypatch.context() as patch:
        patch.setattr(bv, "__version__", "0.1.0")  # a fit is kept only by the version that made it
        printed, priors = run()
    assert ("unchanged" in printed, "weak priors were the default" in printed, priors) == (True, True, "weak")
    assert ["fitting" in (found := run())[0], found[1]] == [True, "weak"]
    with (folder / "returns.csv").open("a") as file:
        file.write("2020-06-17,0.5\n")
    assert ["fitting" in (found := run())[0], found[1]] == [True, "weak"]
    assert "weak priors were the default" in run()[0]
    (folder / "daily.toml").write_text(runs.PIPELINE.replace('"garch"', '"garch.toml"'))
    (folder / "garch.toml").write_text('model = "garch"\noptions = { default_priors = "market" }')
    assert run()[1] == "market"


def _key(task):
    return task.key


def _options(lags=1, **more):
    namespace = {"__annotations__": dict.fromkeys(["lags", *more], int), "lags": lags}
    return dataclass(type("Options", (), namespace | {name: field(default=x) for name, x in more.items()}))


def test_a_class_may_gain_an_option_but_a_change_of_any_value_is_still_noticed(tmp_path):
    def resumed(payload):
        return run_tasks(_key, {"a": payload}, executor="serial", folder=tmp_path)[0].resumed

    assert not resumed(_options()())
    assert resumed(_options(added=0)())
    for changed in (_options(added=0)(added=1), _options(lags=2)()):
        with pytest.raises(bv.InputError, match="other data or settings"):
            resumed(changed)
