"""What runs in a worker. Everything travels as cloudpickle's bytes, so a notebook's classes go anywhere."""

import os
import pickle
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from threadpoolctl import threadpool_limits

from bayesvol.errors import WriteError, is_machine_fault
from bayesvol.parallel.pickling import dumps
from bayesvol.parallel.store import as_json
from bayesvol.parallel.tasks import Task, TaskResult

# The files are None where the fault was not the function's, so that the result is not kept.
Outcome = tuple[TaskResult, dict[str, bytes] | None]
inside_task = ContextVar("inside_task", default=False)
_SCRATCH = "A task writes in its machine's temporary folder first, which TMPDIR sets."


def failure(task: Task, error: BaseException) -> TaskResult:
    """Turn an exception into a result."""
    trace = "".join(traceback.format_exception(error))
    return TaskResult(task.key, task.seed, error=f"{type(error).__name__}: {error}", traceback=trace)


def run_one(function: Callable[[Task], Any], task: Task, stored: bool) -> Outcome:
    """Run a task here, and return its result with the content of the files that it wrote.

    A disk that cannot be written to would fail every later task too, so that raises a `WriteError`.
    """
    began = time.perf_counter()
    files: dict[str, bytes] | None = {}
    with ExitStack() as stack:
        stack.enter_context(_one_thread.held())
        stack.callback(inside_task.reset, inside_task.set(True))
        folder = Path(stack.enter_context(_scratch_folder())) if stored else None
        try:
            if folder is not None:
                value = as_json(function(replace(task, folder=folder)))
                files = {path.name: path.read_bytes() for path in sorted(folder.iterdir())}
            else:
                value = function(task)
            result = TaskResult(task.key, task.seed, value)
        except KeyboardInterrupt:
            raise
        except BaseException as error:  # sys.exit and a panic in Rust are not Exceptions
            if isinstance(error, OSError) and is_machine_fault(error):
                raise _write_error(error, folder) from error
            result = failure(task, error)
            files = None if is_machine_fault(error) else {}
    return replace(result, seconds=time.perf_counter() - began), files


def _scratch_folder() -> TemporaryDirectory[str]:
    try:
        return TemporaryDirectory(prefix="bayesvol-", ignore_cleanup_errors=True)
    except OSError as error:
        raise WriteError(f"{WriteError.of(error.filename or 'a temporary folder', error)} {_SCRATCH}") from error


def _write_error(error: OSError, folder: Path | None) -> WriteError:
    place = error.filename or (f"in {folder}" if folder else "a task's file")
    named = error if isinstance(error, WriteError) else WriteError.of(place, error)
    return WriteError(f"{named} {_SCRATCH}") if folder and str(folder) in str(named) else named


def run_packed(function: bytes, task: Task, stored: bool) -> bytes:
    """Run a task whose function and payload are pickled, and pickle its outcome or its `WriteError`."""
    try:
        unpacked = replace(task, payload=pickle.loads(task.payload))
        return dumps(run_one(_unpack(function), unpacked, stored))
    except WriteError as error:
        return dumps(error)
    except Exception as error:
        return dumps((failure(task, error), None if is_machine_fault(error) else {}))


@lru_cache(maxsize=1)
def _unpack(function: bytes) -> Callable[[Task], Any]:
    # One copy for the whole run, so that whatever the function has compiled stays with it.
    return pickle.loads(function)


class _OneThread:
    """Holds BLAS and OpenMP to one thread while any task of this process runs."""

    def __init__(self) -> None:
        self.lock, self.users, self.limits = threading.Lock(), 0, ExitStack()

    @contextmanager
    def held(self) -> Iterator[None]:
        with self.lock:
            if not self.users:
                self.limits.enter_context(threadpool_limits(1))
            self.users += 1
        try:
            yield
        finally:
            with self.lock:
                self.users -= 1
                if not self.users:
                    self.limits.close()


_one_thread = _OneThread()


def start_local_worker(parent: int) -> None:
    """Make a local worker end when its parent is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
