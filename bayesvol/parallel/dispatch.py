"""Feeding a pool a few tasks at a time, and carrying on when a worker dies."""

import pickle
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

from bayesvol.errors import InputError, WriteError
from bayesvol.parallel.pickling import dumps
from bayesvol.parallel.pools import Pool
from bayesvol.parallel.tasks import Task, TaskResult
from bayesvol.parallel.worker import Outcome, failure, run_packed

_TASKS_PER_WORKER = 2  # one running and one waiting
_DEATHS = 3


@dataclass
class _Job:
    task: Task
    deaths: int = 0


def pack(function: Callable[[Task], Any]) -> bytes:
    """Pickle the function for the workers."""
    try:
        return dumps(function)
    except Exception as error:
        raise InputError(
            f"The function cannot be sent to a worker ({error}). Keep open files, locks and connections out "
            "of it, or use executor='serial'."
        ) from error


def dispatch(
    function: bytes, tasks: Iterator[Task], stored: bool, open_pool: Callable[[], Pool]
) -> Generator[Outcome, None, None]:
    """Yield each task's outcome as it comes. No pool is started if there is nothing to do."""
    first = next(tasks, None)
    if first is None:
        return
    tasks = chain([first], tasks)
    running: dict[Future[bytes], _Job] = {}
    # One death breaks a whole process pool. Its tasks then run one at a time, to find whose fault it was.
    suspects: deque[_Job] = deque()
    pool = open_pool()
    try:
        while True:
            pool.check()
            if suspects and not running:
                running[_submit(pool, function, suspects[0].task, stored)] = suspects[0]
            while not suspects and len(running) < _TASKS_PER_WORKER * pool.size and (task := next(tasks, None)):
                try:
                    packed = replace(task, payload=dumps(task.payload))
                except Exception as error:
                    yield failure(task, error), None
                else:
                    running[_submit(pool, function, packed, stored)] = _Job(packed)
            if not running:
                return
            wait(running, timeout=1, return_when=FIRST_COMPLETED)
            done = [future for future in running if future.done()]
            if any(future.cancelled() for future in done):
                raise InputError("The executor was shut down, or cancelled the tasks. Run again with a live one.")
            broken = [future for future in done if isinstance(future.exception(), BrokenExecutor)]
            for future in done:
                if future not in broken:
                    job = running.pop(future)
                    if suspects and suspects[0] is job:
                        suspects.popleft()
                    elif _killed(future.exception()):
                        # Dask also blames tasks that only waited on that worker.
                        suspects.append(job)
                        continue
                    yield _outcome(future, job.task)
            if broken:
                suspects.extend([] if suspects else running.values())
                for job in running.values():
                    job.deaths += 1
                running.clear()
                pool = pool.replacement()
                if suspects[0].deaths >= _DEATHS:
                    yield _death(suspects.popleft().task), None
    finally:
        # Our own workers are killed first: their pool fails on tasks that were cancelled under it.
        pool.close()
        for future in running:
            future.cancel()


def _submit(pool: Pool, function: bytes, task: Task, stored: bool) -> Future[bytes]:
    try:
        return pool.executor.submit(run_packed, function, task, stored)
    except BrokenExecutor as error:
        future: Future[bytes] = Future()
        future.set_exception(error)
        return future
    except RuntimeError as error:
        raise InputError(f"The executor takes no tasks ({error}). Run again with a live one.") from error


def _outcome(future: Future[bytes], task: Task) -> Outcome:
    try:
        outcome = pickle.loads(future.result())
    except Exception as error:
        return (_death(task) if _killed(error) else failure(task, error)), None
    if isinstance(outcome, WriteError):
        raise outcome
    return outcome


def _killed(error: BaseException | None) -> bool:
    return type(error).__name__ == "KilledWorker"


def _death(task: Task) -> TaskResult:
    reason = "the process died each time that it ran this task. It may have run out of memory."
    return TaskResult(task.key, task.seed, error=f"WorkerDied: {reason}")
