"""The regressors that commands read: from the file that --exog names, or from columns of the data's own file."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from bayesvol.cli.output import say
from bayesvol.cli.source import Input, Source
from bayesvol.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from bayesvol.models.core.model import Model

ExogFile = Annotated[
    str | None,
    typer.Option("--exog", metavar="FILE", help="The regressors that the model names, with a row for each date."),
]


def read_exog(models: Iterable[Model], file: str | None, beside: Source | None = None) -> pd.DataFrame | None:
    """Read the models' regressors from `file`, or without one from the file of the data that they stand `beside`."""

    from bayesvol.data.calendar import is_calendar
    from bayesvol.data.regressor_files import read_columns

    names = list(dict.fromkeys(name for model in models for name in model.regressors))
    if file is not None and not names:
        raise InputError("--exog needs a model that names regressors, as --set 'variance_exog=[earnings]' does.")
    needed = [name for name in names if not is_calendar(name)]
    options = {}
    if file is None:
        if not names or beside is None or beside.file.startswith("example:"):
            return None
        file, options = beside.file, beside.options | {"series": beside.series}
    table: pd.DataFrame = read_columns(file, needed, [x for x in names if x not in needed], **options)
    if table.columns.empty and options:
        return None
    say(f"Read the regressors {', '.join(table.columns) or 'of the calendar'} from {file}.")
    return table


def with_exog(read: Input, model: Model, file: str | None, source: Source) -> Input:
    """Add a model's regressors to its data, and record whether they came from the same file."""
    exog = read_exog([model], file, source)
    return read if exog is None else replace(read, exog=exog, record=read.record | {"has_exog": file is None})


def read_panel_exog(
    models: list[Model], file: str | None, source: Source
) -> pd.DataFrame | dict[str, pd.DataFrame] | None:
    """The regressors of a panel: one table for all series, or one for each series of a long file."""
    import pandas as pd

    from bayesvol.data.calendar import is_calendar
    from bayesvol.data.reading import read_panel

    try:
        return read_exog(models, file, source)
    except InputError as error:
        if "read_panel" not in str(error):  # the file is not a long one
            raise
    names = dict.fromkeys(name for model in models for name in model.regressors if not is_calendar(name))
    options = source.options if file is None else {}
    columns = pd.concat({name: read_panel(file or source.file, name, **options) for name in names}, axis=1)
    return {series: columns.xs(series, axis=1, level=1).dropna(how="all") for series in columns.columns.unique(1)}
