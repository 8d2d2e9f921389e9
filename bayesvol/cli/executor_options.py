"""The options that say where a command's tasks run."""

from typing import Annotated, Any

import typer

from bayesvol.errors import InputError

_PANEL = "Where it runs"

Workers = Annotated[
    int | None,
    typer.Option(min=1, help="How many local processes. By default one a core.", rich_help_panel=_PANEL),
]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Run on a Dask cluster, such as tcp://host:8786.", rich_help_panel=_PANEL),
]


def executor_arguments(workers: int | None, scheduler: str | None) -> dict[str, Any]:
    """Turn `--workers` and `--scheduler` into the arguments `executor` and `workers`."""
    if scheduler is None:
        return {"executor": "serial" if workers == 1 else None, "workers": workers}
    if workers is not None:
        raise InputError("--workers counts local processes, and a cluster has its own. Give one of the two.")
    if ":" not in scheduler:
        raise InputError(f"--scheduler needs a host and a port, such as tcp://host:8786, not {scheduler!r}.")
    return {"executor": scheduler, "workers": None}
