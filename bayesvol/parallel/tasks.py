"""What a task is given, what it gives back, and the seed that its identity fixes."""

import hashlib
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from bayesvol.errors import InputError


@dataclass(frozen=True)
class Task:
    """The one argument of a function that `run_tasks` runs.

    Attributes
    ----------
    key : str, number or tuple of these
        The task's identity, such as ("garch", "AAPL").
    payload : object
        What the caller gave with that key.
    seed : int
        Fixed by the run's seed and the key alone. Take all randomness from it.
    folder : Path or None
        An empty folder on the worker's machine, if the run has a folder. Files written directly in it are
        carried to the run's folder when the task succeeds, so a cluster needs no shared disk.
    """

    key: Any
    payload: Any
    seed: int
    folder: Path | None = None


@dataclass(frozen=True)
class TaskResult:
    """How a task ended.

    Attributes
    ----------
    key, seed
        Those of the task.
    value : object
        What the function returned; None if it failed.
    error, traceback : str or None
        "ValueError: message", and where it was raised.
    files : dict
        From the name of each file that the task wrote to its place in the run's folder.
    seconds : float
        The time that the function took.
    resumed : bool
        Whether the result was read from the folder.
    """

    key: Any
    seed: int
    value: Any = None
    error: str | None = None
    traceback: str | None = field(default=None, compare=False, repr=False)
    files: dict[str, Path] = field(default_factory=dict, compare=False)
    seconds: float = field(default=0.0, compare=False)
    resumed: bool = field(default=False, compare=False)

    @property
    def ok(self) -> bool:
        """Whether the task succeeded."""
        return self.error is None


def key_text(key: object) -> str:
    """Spell a key in the same way in every process."""

    def plain(part: object) -> object:
        if isinstance(part, tuple):
            return [plain(item) for item in part]
        if hasattr(part, "isoformat"):
            return part.isoformat()
        part = part.item() if isinstance(part, np.generic) else part
        if part is None or isinstance(part, str | int | float):
            return part
        raise InputError(f"A task's key must be a string, a number, a date or a tuple of these, not {key!r}.")

    return json.dumps(plain(key))


def task_seed(seed: int, key: object) -> int:
    """Return a seed of 63 bits that depends on `seed` and `key`, and on nothing else."""
    digest = hashlib.sha256(f"{int(seed)}:{key_text(key)}".encode()).digest()
    return int.from_bytes(digest[:8], "big") >> 1
