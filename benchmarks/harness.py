"""What every benchmark shares: the row of the results table, and ways to measure time and memory."""

import importlib
import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
REALIZED = DATA / "spx_rv5_oxfordman.csv"
MISSED = "Missed the target"


@dataclass(frozen=True)
class Row:
    """One line of the results table. The page shows the first two fields, and the console a `target` not `met`."""

    work: str
    measured: str
    target: str = ""
    met: bool | None = None


def faster(work: str, ours: float, theirs: float, peer: str, least: float) -> Row:
    """Make the row of a time that should be `least` times shorter than a peer's."""
    measured = f"{duration(ours)}, {theirs / ours:.3g} × as fast as {peer} ({duration(theirs)})"
    return Row(work, measured, f"≥ {least} ×", theirs >= least * ours)


def section(topic: str) -> str:
    """Run a topic, and write it as Markdown. Missed targets are printed first, for whoever runs it."""
    module = importlib.import_module(f"benchmarks.{topic}")
    title, _, method = str(module.__doc__).partition("\n")
    rows = list(module.run())
    for row in rows:
        if row.met is not None and not row.met:
            print(f"{MISSED} {row.target}: {row.work}")
    table = "\n".join(["| work | measured |", "| --- | --- |", *(f"| {row.work} | {row.measured} |" for row in rows)])
    return f"## {title.rstrip('.')}\n\n{method.strip()}\n\n{table}"


def best_times(*calls: Callable[[], object], rounds: int = 7, seconds: float = 0.05) -> list[float]:
    """Return the best time of one call of each function, taking turns so that noise hits all alike."""
    repeats = []
    for call in calls:
        call()
        repeats.append(max(1, int(seconds / elapsed(call))))
    best = [float("inf")] * len(calls)
    for _ in range(rounds):
        for i, (call, count) in enumerate(zip(calls, repeats, strict=True)):
            began = time.perf_counter()
            for _ in range(count):
                call()
            best[i] = min(best[i], (time.perf_counter() - began) / count)
    return best


def gradient_of(fit: Any) -> Callable[[], Any]:
    """Make the call that gives the log-likelihood and its gradient at a point fit's parameters."""
    return partial(fit.model.likelihood(fit.sample).value_and_gradient, fit.flat_draws[0])


def elapsed(call: Callable[[], object]) -> float:
    """Return the seconds that one call takes."""
    began = time.perf_counter()
    call()
    return time.perf_counter() - began


@dataclass(frozen=True)
class Process:
    """What a child process printed, its wall time and its peak resident memory."""

    output: str
    seconds: float
    peak_gb: float


def run_python(code: str, **environment: str) -> Process:
    """Run Python code in a new process."""
    # The child reports its own peak: ru_maxrss would start from the size of this process.
    report = "import atexit; atexit.register(lambda: print(open('/proc/self/status').read()))\n"
    began = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", report + code], env=os.environ | environment, capture_output=True, text=True
    )
    seconds = time.perf_counter() - began
    if done.returncode:
        raise RuntimeError(done.stderr)
    output, _, status = done.stdout.rpartition("Name:\t")
    return Process(output, seconds, int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e9)


def duration(seconds: float) -> str:
    """Write a time with three digits and a fitting unit."""
    for unit, size in (("s", 1.0), ("ms", 1e-3)):
        if seconds >= size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds * 1e6:.3g} µs"
