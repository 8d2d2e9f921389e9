"""A progress bar for a terminal or a notebook."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import progress
from rich.console import Console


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
    else:
        yield update
