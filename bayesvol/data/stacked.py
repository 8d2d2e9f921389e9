"""Files with several tables one below the other, such as the monthly and then yearly Fama-French factors."""

from dataclasses import replace

import numpy as np

from bayesvol.data.cells import Grid, cell_type
from bayesvol.data.dates import is_date
from bayesvol.data.numbers import matches
from bayesvol.data.settings import quoted

_DATE = r"^(?:[0-9]{6}|[0-9]{8}|[0-9]{4}[-/ ]?[MQ]?[0-9]{1,2}|[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{1,4})$"
_YEAR = r"^(?:1[89]|20)[0-9]{2}$"
_LEFT_COLUMNS = 24


def first_table(grid: Grid, repeats_allowed: bool) -> tuple[Grid, int, str | None]:
    """Return the first table, the number of rows below it, and a sentence on them if there are any.

    A later table has years where the first has months or days. Unless `repeats_allowed`, so is one that goes through
    the same dates again under a title. A header that is merely repeated, as in joined downloads, begins no table.
    """
    if len(grid.columns) < 2:
        return grid, 0, None
    keys = grid.columns[0]
    dated = matches(keys, _DATE)
    yearly = matches(keys, _YEAR)
    rows = np.flatnonzero(dated | yearly)
    # A title may hold a date, so the table begins where two dates follow each other.
    pairs = np.flatnonzero(dated[1:] & dated[:-1])
    if not len(pairs) or not is_date(keys[pairs[0]].as_py()):
        return grid, 0, None
    first = int(pairs[0])
    rows = rows[rows >= first]
    apart = np.flatnonzero(np.diff(grid.lines[rows]) > 1)
    ends = rows[apart] + 1
    starts = rows[apart + 1]
    suspect = yearly[starts] | (starts - ends >= 2)
    for end, start in zip(ends[suspect].tolist(), starts[suspect].tolist(), strict=True):
        top, opening = grid.rows([first, start], _LEFT_COLUMNS)
        again = not repeats_allowed and opening[0] == top[0] and opening != top
        if (yearly[start] or again) and any(cell_type(cell) == "number" for cell in opening[1:]):
            return _cut(grid, end), len(grid.lines) - end, _describe(grid, end, start)
    return grid, 0, None


def _cut(grid: Grid, end: int) -> Grid:
    columns = [column[:end] for column in grid.columns]
    return replace(grid, columns=columns, lines=grid.lines[:end], widths=grid.widths[:end])


def _describe(grid: Grid, end: int, start: int) -> str:
    (heading,) = grid.rows([end], _LEFT_COLUMNS)
    title = f", {quoted(' '.join(filter(None, heading)))}," if end < start and heading[0] else ""
    return (
        f"Only the first table was read. A second table{title} begins on {'line' if grid.separator else 'row'}"
        f" {grid.lines[end]}; to read that one, save it in a file of its own."
    )
