"""Real fits, in real processes that are killed."""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest

import bayesvol as bv
from bayesvol.cli import main
from tests.studies.panels import simulated

pytestmark = [pytest.mark.timeout(600), pytest.mark.filterwarnings("ignore::bayesvol.errors.BayesvolWarning")]
PANEL = simulated([200] * 6).assign(flat=0.0)
posteriors = partial(bv.fit_many, bv.GARCH(), PANEL, seed=1, draws=50, tune=50, chains=2)


def assert_same_as_serial(found):
    expected = posteriors(executor="serial")
    pd.testing.assert_frame_equal(found.table, expected.table, check_exact=True)
    assert len(found.fits) == 6
    for key, fit in expected.fits.items():
        np.testing.assert_array_equal(found.fits[key].draws, fit.draws)


def test_threads_that_race_to_compile():
    unseen = partial(bv.fit_many, bv.GJR(1, 3, mean="zero"), PANEL, seed=1, draws=20, tune=20, chains=1)
    with ThreadPoolExecutor(3) as pool:
        found = unseen(executor=pool)
    assert len(found.fits) == 6
    pd.testing.assert_frame_equal(found.table, unseen(executor="serial").table, check_exact=True)


def test_one_of_two_dask_workers_is_killed_midway(tmp_path):
    from distributed import LocalCluster

    def dying_once(model, data, seed, **options):
        if data.name == "s3" and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), 9)
        return bv.sample(model, data, seed=seed, cores=1, progress=False, **options)

    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--host", "127.0.0.1"]
        command += ["--dashboard-address", "127.0.0.1:0", "--local-directory", str(tmp_path)]
        workers = [subprocess.Popen(command) for _ in range(2)]
        try:
            with cluster.get_client() as client:
                client.wait_for_workers(2, timeout=200)
                assert_same_as_serial(posteriors(method=dying_once, executor=client))
                assert {worker.poll() for worker in workers} == {None, -9}
            assert_same_as_serial(posteriors(executor=cluster.scheduler_address, folder=tmp_path / "run"))
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_the_command_is_killed_and_resumed(tmp_path):
    PANEL.to_csv(tmp_path / "panel.csv")
    arguments = ["study", str(tmp_path / "panel.csv"), "--model", "garch", "--seed", "1", "--workers", "1"]
    arguments += ["--draws", "50", "--tune", "50", "--chains", "2", "--out"]

    def records():
        return {path: path.stat().st_mtime_ns for path in tmp_path.glob("killed/tasks/s*.json")}

    with subprocess.Popen([sys.executable, "-m", "bayesvol", *arguments, tmp_path / "killed"]) as run:
        try:
            while len(records()) < 2:
                assert run.poll() is None
                time.sleep(0.01)
        finally:
            run.kill()
    finished = records()
    assert len(finished) < 6
    for out in ("killed", "whole"):
        with pytest.raises(SystemExit, match="3"):
            main([*arguments, str(tmp_path / out)])
    assert finished.items() < records().items()
    for name in ("table.csv", "parameters.csv"):
        assert (tmp_path / "killed" / name).read_text() == (tmp_path / "whole" / name).read_text()
