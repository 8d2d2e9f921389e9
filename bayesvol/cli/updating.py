"""Find the rows of a file that come after a saved fit."""

from __future__ import annotations

from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesvol.cli.estimation import remembered_warnings
from bayesvol.cli.exog import read_exog
from bayesvol.cli.output import say
from bayesvol.cli.source import Format, Source
from bayesvol.data.series import is_dated, place
from bayesvol.data.units import check_units
from bayesvol.errors import DataWarning, InputError, warn
from bayesvol.fit.fit import Fit

_ROUNDING = 0.02  # of the data's spread; adjusted prices are rounded afresh in each download
_SURE_RUN = 20


def updated(fit: Fit, source: Source, exog_file: str | None = None) -> Fit:
    """Move a fit through the later rows of a file. Without any, return the same fit."""
    record, old = fit.details.get("source", {}), fit.sample.data
    earlier = [None if x is None else pd.Series([x], old.index[-1:]) for x in record.get("last_price", ())]
    with remembered_warnings() as warned:
        source = _as_before(source, record)
        read = source.read(fit.model, earlier)
        exog = read_exog([fit.model], exog_file, source if record.get("has_exog") else None)
        if is_dated(old.index) != is_dated(read.data.index):
            has = "The fit has dates, but the file has none" if is_dated(old.index) else "The fit has no dates"
            cure = "Name their column with --date-column" if is_dated(old.index) else "Give --date-column none"
            raise InputError(f"{has}. {cure}.")
        new = _later_dates(old, read.data) if is_dated(old.index) else _later_rows(old, read.data)
        if not len(new):
            return fit if exog_file is None else fit.update(new, exog=exog)
        if exog is not None and not is_dated(old.index):
            exog = _last_rows(exog, len(read.data), len(new))
        moved = fit.update(new, exog=exog)
        if fit.model.kind == "counts":  # which have no units for their model to check, but may be the wrong column
            check_units(moved.sample, 0, fit.sample.n_rows)
    index = moved.sample.data.index
    line = f"Moved through {len(new):,} more of {source.file}, {place(index, len(old))} to {place(index, -1)}."
    say(line)
    record = (
        read.record
        | {key: record[key] for key in ("has_exog",) if key in record}
        | {"account": [*record.get("account", ())[:20], line]}
    )
    warned = list(dict.fromkeys([*fit.details.get("warnings", ()), *warned]))
    return replace(moved, details={**fit.details, "source": record, "warnings": warned})


def _as_before(source: Source, record: dict[str, Any]) -> Source:
    """Read as the fit's own file was read, but for the options that the user gives now."""
    if not record or any(str(name).startswith("example:") for name in (source.file, record["file"])):
        return source
    names = {"column", "input", "series", *(x.name for x in fields(Format))}
    before = {name: x for name, x in (record | record.get("format", {})).items() if name in names}
    return replace(source, **{name: x for name, x in before.items() if getattr(source, name) in (None, [])})


def _last_rows(exog: pd.DataFrame, n_read: int, n_new: int) -> np.ndarray:
    """Without dates, the new values are the file's last. Its first price may have given no return."""
    if len(exog) - n_read not in (0, 1):
        raise InputError(
            f"The regressors have {len(exog)} rows for {n_read} values, and no dates to match them by. Give one row"
            " for each row of the data, or date both files."
        )
    return exog.to_numpy()[-n_new:]


def _values(data: Any) -> np.ndarray:
    return pd.DataFrame(data).to_numpy(float)


def _later_dates(old: Any, read: Any) -> Any:
    try:
        later = read.index > old.index[-1]
    except TypeError:
        raise InputError("The dates of the fit and the file differ in kind or time zone. Make them alike.") from None
    shared = old.index.intersection(read.index)
    differs = (abs(_values(old.loc[shared]) - _values(read.loc[shared])) > _ROUNDING * _values(old).std(0)).any(1)
    if differs.any():
        found = f"{differs.sum()} of the {len(shared)} dates that the file shares with the fit"
        first = place(shared, int(differs.argmax()))
        if len(shared) >= 5 and differs.mean() > 0.5:
            raise InputError(
                f"The values differ on {found}, first on {first}. It seems to be another series, or in other units."
                " Check the file, --column and --input."
            )
        warn(
            f"The values differ on {found}, first on {first}. The fit keeps its own; fit again to use them.",
            DataWarning,
        )
    new = read[later]
    if len(new) and len(old) > 1 and new.index[0] - old.index[-1] > 1.5 * (old.index[1:] - old.index[:-1]).max():
        warn(
            f"The fit ends on {place(old.index, -1)} and the new rows begin on {place(new.index, 0)}, a longer gap than"
            " any before. They are taken as consecutive. If dates are missing, update with a file that has them.",
            DataWarning,
        )
    return new


def _later_rows(old: Any, read: Any) -> Any:
    """Without dates, pass over the rows of the file that repeat the end of the fit's data."""
    ours, theirs = _values(old), _values(read)
    # A few counts can repeat by chance. The file's first return may span the join, so it is not compared.
    fewest = min(_SURE_RUN, len(ours)) if (ours % 1 == 0).all() else 1
    for end in np.flatnonzero(np.isclose(theirs, ours[-1], 1e-9, 0).all(1))[::-1] + 1:
        run = min(max(end - 1, 1), len(ours))
        if run >= fewest and np.allclose(theirs[end - run : end], ours[-run:], 1e-9, 0) and ours[-run:].any():
            return read.iloc[end:].reset_index(drop=True)
    say("The file has no dates and does not repeat the fit's last values, so all its rows are taken as new.")
    return read.reset_index(drop=True)
