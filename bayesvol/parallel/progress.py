"""A progress bar for a terminal or a notebook, and elsewhere one notice of a long run."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import progress
from rich.console import Console

from bayesvol import limits

_WATCH_SECONDS = 5.0


@contextmanager
def progress_bar(description: str, total: int | None, shown: bool) -> Iterator[Callable[[int, int], None]]:
    """Yield a function that shows how many tasks are finished, and how many of those failed."""
    console = Console(stderr=True)
    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
        progress.TextColumn("{task.fields[failed]}", style="red"),
        console=console,
        refresh_per_second=2,
        speed_estimate_period=600,
        redirect_stdout=False,
    )
    row = bar.add_task(description, total=total, failed="")

    def update(finished: int, failed: int) -> None:
        bar.update(row, completed=finished, failed=f"{failed} failed" if failed else "")

    if shown and console.is_jupyter:
        # Rich's own display would need ipywidgets.
        from IPython.display import display

        handle, drawn = display(bar.make_tasks_table(bar.tasks), display_id=True), 0.0

        def redraw(finished: int, failed: int) -> None:
            nonlocal drawn
            update(finished, failed)
            if time.monotonic() - drawn > 0.5:
                drawn = time.monotonic()
                handle.update(bar.make_tasks_table(bar.tasks))

        yield redraw
        handle.update(bar.make_tasks_table(bar.tasks))
    elif shown and console.is_terminal:
        with bar:
            yield update
    elif shown and total is not None:
        yield _Pace(description, total).update
    else:
        yield update


class _Pace:
    """Times some tasks, and says once how long the others will take."""

    def __init__(self, description: str, total: int) -> None:
        self.description = description
        self.total = total
        self.calls = 0
        self.began = 0.0
        self.finished_before = 0
        self.is_judged = False

    def update(self, finished: int, failed: int) -> None:
        self.calls += 1
        # The first call comes before any task. The first task also starts a worker and compiles.
        if self.calls <= 2:
            self.began = time.monotonic()
            self.finished_before = finished
            return
        elapsed = time.monotonic() - self.began
        if not self.is_judged and elapsed >= _WATCH_SECONDS and finished > self.finished_before:
            self.is_judged = True
            left = self.total - finished
            seconds = elapsed * left / (finished - self.finished_before)
            limits.announce(f"{self.description}: the {left:,} remaining tasks", seconds)
