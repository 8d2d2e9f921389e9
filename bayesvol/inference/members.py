"""Fit each member of a mixture, and mix those that succeed."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesvol.data.series import Sample
from bayesvol.errors import (
    BayesvolWarning,
    ConvergenceWarning,
    DataWarning,
    InputError,
    collected_warnings,
    warn,
    warn_again,
)
from bayesvol.fit.ensemble import Ensemble
from bayesvol.fit.fit import Fit
from bayesvol.inference.averaging import combine
from bayesvol.inference.faults import failure
from bayesvol.models.mixture.model import Mixture, Part
from bayesvol.parallel.progress import progress_bar

#: Fits one member to its own part of the data.
Estimate = Callable[[Part, Sample], Fit]
# A mixture says these itself, once. A member's estimate on a bound does not matter to its forecast.
_OWN_WARNINGS = ("ConvergenceWarning", "DataWarning", "BoundaryWarning")
_STALE_RUN = 10  # equal values in a row, which is longer than any market's holiday
_FEWEST_LEFT = 250


@dataclass(frozen=True)
class _Outcome:
    """A member's fit, or the reason for dropping it."""

    fit: Fit | None
    reason: str = ""
    warnings: list[str] = field(default_factory=list)


def fit_members(
    model: Mixture,
    sample: Sample,
    estimate: Estimate,
    *,
    threads: int = 1,
    progress: bool = False,
    details: Mapping[str, Any] | None = None,
) -> Ensemble:
    """Fit `threads` members at a time to data that have been checked, and weigh them."""
    model, details = model.tuned_to(sample), details or {}
    with collected_warnings():
        dropped = model.refusals(sample)
    parts = [part for part in model.parts if part.name not in dropped]

    def attempt(part: Part) -> _Outcome:
        with collected_warnings() as warned:
            try:
                fit = estimate(part, part.sample(sample))
            except InputError as error:
                if not model.drops_failures:
                    raise
                return _Outcome(None, str(error))
        cause = failure(fit) if model.drops_failures else ""
        return _Outcome(None, cause) if cause else _Outcome(fit, "", warned)

    outcomes: dict[str, _Outcome] = {}
    with progress_bar(f"Fitting {len(parts)} models", len(parts), progress) as show:
        show(0, 0)
        for name, outcome in _in_threads(attempt, parts, threads):
            outcomes[name] = outcome
            show(len(outcomes), sum(x.fit is None for x in outcomes.values()))
    fits = {part.name: fit for part in parts if (fit := outcomes[part.name].fit) is not None}
    dropped |= {part.name: outcomes[part.name].reason for part in parts if part.name not in fits}
    if not fits and (later := _after_stale_prices(sample)):
        note = (
            f"No candidate could be fitted to the stale prices up to {sample.place(later.n_history - 1)}. The"
            f" parameters come from the {later.n_fitted} later dates, and the earlier ones serve as history."
        )
        warn(note, DataWarning)
        return fit_members(
            model, later, estimate, threads=threads, progress=progress, details={**details, "notes": [note]}
        )
    if not fits:
        name, reason = next(iter(dropped.items()))
        raise InputError(f"Every candidate of {model.name} failed. The first, {name}: {reason}")
    notes = [f"{name} was dropped from the mixture. {reason}" for name, reason in dropped.items()]
    for note in notes:
        warn(note, BayesvolWarning)
    warn_again(text for name in fits for text in outcomes[name].warnings if not text.startswith(_OWN_WARNINGS))
    notes = [*details.get("notes", ()), *notes]
    mixed = combine(model.without(list(dropped)), fits, {**details, "notes": notes, "dropped": dropped})
    if mixed.problems:
        warn(f"{model.name} did not converge. {' '.join(mixed.problems)}", ConvergenceWarning)
    return mixed


def _after_stale_prices(sample: Sample) -> Sample | None:
    """Move the dates up to the end of the last long run of equal values into the history, if enough are left."""
    changes = np.flatnonzero(np.diff(sample.fitted_values[0], prepend=np.nan, append=np.nan))
    ends = changes[1:][np.diff(changes) >= _STALE_RUN]
    if not len(ends) or sample.n_fitted - ends[-1] < _FEWEST_LEFT:
        return None
    first = int(ends[-1])
    history = pd.concat([sample.history, sample.data.iloc[:first]])
    return replace(sample, data=sample.data.iloc[first:], history=history, n_fitted=sample.n_fitted - first)


def _in_threads(attempt: Callable[[Part], _Outcome], parts: list[Part], threads: int) -> Iterator[tuple[str, _Outcome]]:
    """The samplers release the interpreter, so threads serve, and need no second import or compilation."""
    if threads == 1:  # in the caller's thread, so that an interrupt stops the sampler at once
        yield from ((part.name, attempt(part)) for part in parts)
        return
    pool = ThreadPoolExecutor(threads)
    try:
        names = {pool.submit(attempt, part): part.name for part in parts}
        yield from ((names[future], future.result()) for future in as_completed(names))
    finally:
        pool.shutdown(cancel_futures=True)
