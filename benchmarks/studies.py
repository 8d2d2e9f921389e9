"""Panels

Simulated series, fitted by `bv.fit_many` with the default settings and saved to disk. Worker start-up is counted.
"""

import json
import statistics
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.harness import Row, duration, run_python

_DAYS, _LARGE = 2500, 10_000
_STUDY = """
import resource, time
import bayesvol as bv

params = {{"mu": 0.05, "omega": 0.02, "alpha": 0.09, "beta": 0.89}}
panel = {{i: bv.GARCH().simulate(params, {days}, seed=i) for i in range({count})}}
began = time.perf_counter()
study = bv.fit_many(bv.GARCH(), panel, workers={workers}, seed=1, folder={folder!r}, progress=False)
assert study.errors.empty, study.errors
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, study.table.converged.sum())
"""


@dataclass(frozen=True)
class _Run:
    seconds: float
    task_seconds: list[float]
    caller_mb: float
    worker_mb: float
    disk_mb: float
    converged: int

    @property
    def compiling(self) -> float:
        """An upper bound for each worker: what its slowest task, the first, took above the usual, imports included."""
        return max(self.task_seconds) - statistics.median(self.task_seconds)


def _study(count: int, workers: int) -> _Run:
    with TemporaryDirectory() as folder:
        done = run_python(_STUDY.format(days=_DAYS, count=count, workers=workers, folder=folder))
        tasks = [json.loads(path.read_bytes())["seconds"] for path in Path(folder).glob("tasks/*.json")]
        disk = sum(path.stat().st_size for path in Path(folder).rglob("*") if path.is_file())
    seconds, worker_kib, converged = map(float, done.output.split())
    return _Run(seconds, tasks, done.peak_gb * 1e3, worker_kib * 1024 / 1e6, disk / 1e6, int(converged))


def run(count: int = 200) -> list[Row]:
    few, one, two = _study(count // 5, 2), _study(count, 1), _study(count, 2)
    ratio, share, each = one.seconds / two.seconds, two.compiling / two.seconds, one.seconds / count
    growth = max(two.caller_mb / few.caller_mb, two.worker_mb / few.worker_mb) - 1
    return [
        Row(
            f"{count} GARCH(1,1) posteriors of {_DAYS} days, one worker and two",
            f"{duration(one.seconds)} and {duration(two.seconds)}: {ratio:.2f}×; {two.converged} converged",
            "at least 1.7×",
            ratio >= 1.7,
        ),
        Row("Compiling and importing, as a share of the run on two workers", f"{share:.1%}", "under 10%", share < 0.1),
        Row(
            f"Peak memory with {count // 5} series and with {count}, fits on disk",
            f"caller {few.caller_mb:.0f} and {two.caller_mb:.0f} MB; worker {few.worker_mb:.0f} and"
            f" {two.worker_mb:.0f} MB",
            "no growth (under 10%, the panel included)",
            growth < 0.1,
        ),
        Row("One such series, with its saved fit", f"{duration(each)} on one core; {one.disk_mb / count:.2f} MB"),
        Row(
            f"{_LARGE:,} such series, worked out from one",
            f"{_LARGE * each / 3600:.2f} core hours, or {_LARGE * each / 64 / 60:.1f} minutes on 64 workers;"
            f" {_LARGE * one.disk_mb / count / 1e3:.1f} GB",
        ),
    ]
