"""The sizes beyond which a request is refused, and the notice before one that will take minutes.

docs/limits.md has the table.
"""

import logging
import math
import os
import time
from collections.abc import Callable

from bayesvol.errors import InputError, are_warnings_collected, require_count

DRAWS = 10**8  # of a sampler, over all chains; also replicates and resamples
CHAINS = 10**5
HORIZON = 10**6
PATHS = 10**9
OBSERVATIONS = 10**9  # of a simulated series
VALUES = 10**10  # simulated and kept in one call
AVERAGED = 10**12  # simulated in one call, if only their means are kept
REPLICATIONS = 10**7
TERMS = 10**6  # lags of a table, bins, starting points
LAG_ORDER = 10**4
ESTIMATED = 300  # free parameters
WORKERS = 10**4

LONG_SECONDS = 60.0
SECONDS_A_VALUE = 1e-7
_TRIAL = 10_000

_log = logging.getLogger("bayesvol")


def require_size(name: str, value: object, most: int, minimum: int = 1) -> int:
    """Return `value` as an int, or refuse it unless it is a whole number from `minimum` to `most`."""
    count = require_count(name, value, minimum)
    if count > most:
        raise InputError(f"{name} can be at most {most:,}, not {count:,}. Ask for less.")
    return count


def require_total(what: str, count: int, most: int, cure: str) -> None:
    """Refuse sizes that are allowed one by one, but not together."""
    if count > most:
        raise InputError(f"That makes {count:,} {what}, and the limit is {most:,}. {cure}")


def require_memory(what: str, size: int, cure: str) -> None:
    """Refuse what needs more bytes than this machine has. The system would kill the process without a word."""
    if size > (memory := machine_memory()):
        raise InputError(
            f"{what} need at least {size / 1e9:,.1f} GB of memory, and this machine has {memory / 1e9:,.1f} GB. {cure}"
        )


def machine_memory() -> float:
    """Return the physical memory in bytes, or inf where the system does not tell."""
    try:
        size = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        return math.inf
    return size if size > 0 else math.inf


def check_simulation(values: int, cure: str, *, kept: bool = True, seconds: float = 0.0) -> None:
    """Refuse to simulate too many values, and announce a long wait.

    Values that are `kept` must fit in memory twice, as parts and joined. `seconds` is any time beyond that of a value.
    """
    require_total("simulated values", values, VALUES if kept else AVERAGED, cure)
    if kept:
        require_memory(f"{values:,} simulated values", 16 * values, cure)
    announce(f"Simulating {values:,} values", seconds + SECONDS_A_VALUE * values, cure)


def seconds_by_trial(run: Callable[[int], object], count: int) -> float:
    """Estimate the time of `run(count)` from a short run. A count that is too small to take long gets 0."""
    if not 100 * _TRIAL < count <= VALUES:
        return 0.0
    run(_TRIAL)  # it may compile
    began = time.perf_counter()
    run(_TRIAL)
    return (time.perf_counter() - began) * count / _TRIAL


def announce(what: str, seconds: float, cure: str = "") -> None:
    """Say that something will take long, if it will.

    It is logged and is no warning, since it depends on the machine and must not change a result or raise an error.
    The tasks of a study are silent.
    """
    if seconds >= LONG_SECONDS and not are_warnings_collected():
        _log.warning("%s", f"Note: {what} may take about {_duration(seconds)}. {cure}".rstrip())


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 1.5 * length:
            return f"{seconds / length:,.0f} {unit}"
    return "a minute"
