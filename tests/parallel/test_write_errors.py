"""A full disk is the fault of no task."""

import errno
import json
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

import bayesvol as bv
from bayesvol.parallel.run import run_tasks
from tests.full_disk import files_up_to
from tests.studies.panels import simulated

pytestmark = pytest.mark.filterwarnings("ignore::bayesvol.errors.BayesvolWarning")


@pytest.mark.parametrize("where", [{"executor": "serial"}, {"workers": 1}], ids=["serial", "processes"])
def test_a_study_stops_at_the_first_write_error_and_continues_with_room(where, tmp_path):
    study = partial(bv.fit_many, bv.GARCH(), simulated([200] * 3), "mle", folder=tmp_path)
    with files_up_to(4000), pytest.raises(bv.InputError, match=r"Cannot write \S+fit.nc: File too large.*TMPDIR"):
        study(**where)
    assert not list(tmp_path.glob("tasks/*.json"))
    assert study(executor="serial").errors.empty


def test_a_backtest_names_the_record_that_it_cannot_write(tmp_path):
    returns = bv.datasets.sp500().iloc[:500]
    backtest = partial(bv.backtest, [bv.GARCH()], returns, first=400, method="mle", refit_every=100, folder=tmp_path)
    with files_up_to(4000), pytest.raises(OSError, match=r"Cannot write \S+tasks\S+json: File too large") as caught:
        backtest()
    assert caught.value.errno == errno.EFBIG
    assert backtest().failures.empty


def test_a_full_disk_is_no_failure_of_a_window_or_an_estimator(tmp_path, monkeypatch):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device", "cache")

    monkeypatch.setattr(bv.GARCH, "check_fit", full)
    params = {"mu": 0, "omega": 0.1, "alpha": 0.1, "beta": 0.8}
    with pytest.raises(bv.InputError, match="Cannot write cache: No space"):
        bv.backtest([bv.GARCH()], bv.datasets.sp500().iloc[:300], first=280, method="mle", folder=tmp_path / "a")
    with pytest.raises(bv.InputError, match="Cannot write cache: No space"):
        bv.recovery(bv.GARCH(), params, 100, replications=2, executor="serial", folder=tmp_path / "b")
    assert not list(tmp_path.glob("*/tasks/*"))


def test_finished_tasks_are_kept_and_later_ones_are_not_tried(tmp_path):
    tried = []

    def write(task):
        tried.append(task.key)
        (task.folder / "file").write_bytes(bytes(task.payload))

    run = partial(run_tasks, write, {0: 10, 1: 9000, 2: 10}, executor="serial", folder=tmp_path)
    with files_up_to(4000), pytest.raises(bv.InputError, match="1 finished task"):
        run()
    assert all(result.ok for result in run())
    assert tried == [0, 1, 1, 2]


def test_no_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    with ThreadPoolExecutor(1) as pool, pytest.raises(bv.InputError, match=r"absent.*TMPDIR"):
        run_tasks(print, {0: 0}, executor=pool, folder=tmp_path)
    assert not list(tmp_path.glob("tasks/*"))


def test_only_the_faults_of_a_task_are_kept(tmp_path):
    faults = {"memory": MemoryError(), "file": FileNotFoundError(errno.ENOENT, "No such file"), "old": ValueError()}

    def fail(task):
        if task.key in faults:
            raise faults.pop(task.key)

    run = partial(run_tasks, fail, dict.fromkeys(faults), executor="serial", folder=tmp_path)
    assert not any(result.ok for result in run())
    (record,) = tmp_path.glob("tasks/old*.json")
    as_released = json.loads(record.read_text()) | {"error": f"OSError: [Errno {errno.EFBIG}] File too large"}
    record.write_text(json.dumps(as_released))
    assert [result.key for result in run() if not result.ok] == ["file"]
