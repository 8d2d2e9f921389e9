"""The places where tasks can run, each seen as a `concurrent.futures` executor with a size."""

import os
import sys
import time
from concurrent.futures import BrokenExecutor, Executor
from typing import TYPE_CHECKING, Any

from bayesvol.errors import BayesvolWarning, InputError, warn
from bayesvol.parallel.worker import start_local_worker

if TYPE_CHECKING:
    from distributed import Client, LocalCluster

_THREAD_VARIABLES = (
    *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS"),
    *("VECLIB_MAXIMUM_THREADS", "NUMEXPR_NUM_THREADS", "NUMBA_NUM_THREADS"),
)
CONNECT_SECONDS = 15.0
NO_WORKER_SECONDS = 300.0


class Pool:
    """The user's own executor, which is left running."""

    def __init__(self, executor: Executor, size: int) -> None:
        self.executor, self.size = executor, size

    def check(self) -> None:
        """Raise if waiting for results has become hopeless."""

    def replacement(self) -> "Pool":
        """Return a working pool in place of this broken one."""
        warn("A worker died and broke the executor. The run goes on in local processes.", BayesvolWarning)
        return LocalPool(min(self.size, local_cores()))

    def close(self) -> None:
        """Release whatever was started for this run."""


class LocalPool(Pool):
    """Fresh processes that do not import the user's script again, so that it needs no `__main__` guard."""

    def __init__(self, size: int) -> None:
        import loky

        # loky takes growth of 300 MB for a leak and replaces the worker, which would then compile again.
        environment = dict.fromkeys(_THREAD_VARIABLES, "1") | {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"}
        self.processes = loky.ProcessPoolExecutor(
            size, initializer=start_local_worker, initargs=(os.getpid(),), env=environment
        )
        super().__init__(self.processes, size)

    def replacement(self) -> Pool:
        self.close()
        pool = LocalPool(self.size)
        try:
            pool.executor.submit(int).result()
        except BrokenExecutor as error:
            pool.close()
            raise InputError("Worker processes cannot start on this machine. Use executor='serial'.") from error
        return pool

    def close(self) -> None:
        self.processes.shutdown(kill_workers=True)


class DaskPool(Pool):
    """A Dask cluster. Its scheduler runs a lost worker's tasks again, and counts the deaths of each."""

    def __init__(self, client: Any, owned: bool) -> None:
        super().__init__(client.get_executor(pure=False), 1)
        self.client, self.owned = client, owned
        self.asked, self.last_worker = -float("inf"), time.monotonic()

    @classmethod
    def connect(cls, address: str) -> "DaskPool":
        try:
            from distributed import Client
        except ImportError:
            raise InputError("A Dask scheduler needs an extra: pip install 'bayesvol[dask]'.") from None
        try:
            return cls(Client(address, timeout=CONNECT_SECONDS, set_as_default=False), owned=True)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, "
                "and give the address that it prints."
            ) from None

    def check(self) -> None:
        now = time.monotonic()
        if now - self.asked < 1:
            return
        try:
            if self.client.status != "running":
                raise OSError(f"the client is {self.client.status}")
            threads = sum(self.client.nthreads().values())
        except (OSError, RuntimeError) as error:
            raise InputError(f"The Dask scheduler is lost ({error}). Start it, and run again.") from None
        self.asked, self.size = now, max(threads, 1)
        if threads:
            self.last_worker = now
        elif now - self.last_worker > NO_WORKER_SECONDS:
            raise InputError(
                f"The Dask cluster has had no workers for {NO_WORKER_SECONDS:g} seconds. If it had some, a task may "
                "have killed them. Start some with `dask worker ADDRESS --nthreads 1`, which also restarts those "
                "that die, and run again."
            )
        elif (cluster := _local_cluster(self.client)) is not None and _restart_workers(cluster):
            self.last_worker = time.monotonic()

    def close(self) -> None:
        if self.owned:
            self.client.close()


def _local_cluster(client: "Client") -> "LocalCluster | None":
    """Find the `LocalCluster` of this process that a client uses, also if the client was given only its address."""
    from distributed import LocalCluster

    for cluster in [client.cluster, *getattr(LocalCluster, "_instances", ())]:
        is_running = isinstance(cluster, LocalCluster) and cluster.status.name == "running"
        if is_running and cluster.scheduler_address == client.scheduler.address:
            return cluster
    return None


def _restart_workers(cluster: "LocalCluster") -> bool:
    """Start again the workers that a cluster has given up, and tell whether there were any.

    It gives up a worker that is absent 15 seconds after a death, even if that is because of a later death.
    """

    async def restart() -> bool:
        for name, worker in list(cluster.workers.items()):
            if worker.status.name in ("closed", "failed"):
                del cluster.workers[name]
        if not cluster.worker_spec.keys() - cluster.workers.keys():
            return False
        await cluster  # starts each worker that it should have
        return True

    try:
        return cluster.sync(restart, callback_timeout=NO_WORKER_SECONDS)
    except (OSError, RuntimeError):  # the task killed it as it started; the next check tries again
        return False


def local_cores() -> int:
    """Return the number of cores that this process may use, a container's quota included."""
    import loky

    return loky.cpu_count()


def check_executor(executor: object, workers: int | None) -> None:
    """Refuse an executor that cannot be used, before anything is written."""
    local = executor is None or executor == "processes"
    address = isinstance(executor, str) and ":" in executor
    if not (local or address or executor == "serial" or isinstance(executor, Executor) or _is_client(executor)):
        raise InputError(
            "executor must be 'processes', 'serial', a concurrent.futures executor, a Dask Client or the "
            f"address of a Dask scheduler, such as 'tcp://host:8786'; not {executor!r}."
        )
    if workers is not None and not (local or isinstance(executor, Executor) or (executor, workers) == ("serial", 1)):
        raise InputError(f"workers={workers} has no meaning with executor={executor!r}. Leave it out.")


def open_pool(executor: Any, workers: int | None, tasks: int | None) -> Pool:
    """Return the pool for a checked `executor`. `tasks` is the most that are left to run, if known."""
    if executor is None or executor == "processes":
        return LocalPool(min(workers or local_cores(), tasks or sys.maxsize))
    if isinstance(executor, str):
        return DaskPool.connect(executor)
    if _is_client(executor):
        return DaskPool(executor, owned=False)
    return Pool(executor, workers or getattr(executor, "_max_workers", None) or local_cores())


def _is_client(executor: object) -> bool:
    return "distributed" in sys.modules and isinstance(executor, sys.modules["distributed"].Client)
