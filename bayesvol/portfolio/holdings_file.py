"""Read a file of holdings: a column of names, and one of weights or amounts of money."""

import math
import os
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from bayesvol.data.cells import cell_type, tidy
from bayesvol.data.numbers import evident_mark, parse_numbers
from bayesvol.data.settings import Settings, listing, quoted
from bayesvol.data.sources import open_source
from bayesvol.data.vocabulary import fold, words
from bayesvol.errors import InputError, unknown_name

# In the order in which they are preferred.
_WEIGHT_WORDS = (
    {"amount", "value", "exposure", "notional", "mv", "betrag", "wert", "montant", "valeur", "importe", "valor"},
    {"weight", "weights", "weighting", "allocation", "gewicht", "anteil", "poids", "peso"},
)
_COUNT_WORDS = {"shares", "quantity", "qty", "units", "lots", "contracts", "stuck", "anzahl", "price"}
_PERCENT_WORDS = {"%", "percent", "pct"}
_TOTALS = {"total", "totals", "sum", "summe", "gesamt", "grand total"}

#: A row's line number, and its cells.
Row = tuple[int, list[str]]


def read_holdings(path: str | os.PathLike[str], series: Sequence[str]) -> pd.Series:
    """Read the weights of some of `series`. Percentages become shares of capital."""
    try:
        return _holdings(*_rows(path), series)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _rows(path: str | os.PathLike[str]) -> tuple[list[Row], str | None]:
    source = open_source(path, Settings())
    if isinstance(source, pd.DataFrame):
        source = source if isinstance(source.index, pd.RangeIndex) else source.reset_index()
        return list(enumerate([list(map(str, source.columns)), *source.astype(str).to_numpy().tolist()])), None
    cells = source.rows(range(len(source.lines)))
    rows = [(int(line), [tidy(cell) for cell in row]) for line, row in zip(source.lines, cells, strict=True)]
    return [row for row in rows if not row[1][0].startswith(("#", "//"))], source.separator


def _holdings(rows: list[Row], separator: str | None, series: Sequence[str]) -> pd.Series:
    # Case is ignored, unless it alone tells two series apart.
    known = {fold(name): name for name in series} | {name: name for name in series}
    found = np.array([[cell in known or fold(cell) in known for cell in cells] for _, cells in rows], ndmin=2)
    if not found.any():
        raise InputError(f"No row names one of the series: {listing(series)}. Write a name and a weight on each line.")
    if found.sum(axis=1).max() > 1 == found.sum(axis=0).max():  # the names run across the page
        top = int(found.sum(axis=1).argmax())
        rows = [(rows[top][0], list(cells)) for cells in zip(*(cells for _, cells in rows[top:]), strict=True)]
        found = found[top:].T
    at = int(found.sum(axis=0).argmax())
    first = int(found[:, at].argmax())
    above = [i for i in range(first) if _is_header(rows[i][1], at)]
    header = rows[above[-1]][1] if above else [""] * len(rows[0][1])
    body = [row for row in rows[above[-1] + 1 if above else 0 :] if row[1] != header]
    column = _weight_column(header, [cells for (_, cells), held in zip(rows, found[:, at], strict=True) if held], at)
    width = 1 + max(i for i, cell in enumerate(header) if cell) if above else len(header)
    names: list[str] = []
    lines: list[int] = []
    texts: list[str] = []
    for line, cells in body:
        name = known.get(cells[at], known.get(fold(cells[at])))
        if name is None and (not cells[column] or _TOTALS & {fold(cell).rstrip(":") for cell in cells}):
            continue
        if name is None:
            raise InputError(f"Line {line}: {unknown_name('series in the weights', cells[at], series)}")
        if name in names:
            raise InputError(f"{quoted(name)} is on lines {lines[names.index(name)]} and {line}. Add the two up.")
        if any(cells[width:]):
            raise InputError(f"Line {line} has more cells than the header. Put numbers that hold a comma in quotes.")
        names.append(name)
        lines.append(line)
        texts.append(cells[column])
    weights = parse_numbers(
        pa.array(texts, pa.string()), None, lambda i: f"line {lines[i]}", lambda: evident_mark(texts), separator != ";"
    )
    for name, line, text, weight in zip(names, lines, texts, weights, strict=True):
        if not math.isfinite(weight):
            raise InputError(f"The weight of {quoted(name)} on line {line} is {quoted(text)}. Write a number, or 0.")
    in_percent = any("%" in text for text in texts) or _PERCENT_WORDS & set(words(header[column]))
    return pd.Series(weights / 100 if in_percent else weights, names, name="weight")


def _is_header(cells: list[str], at: int) -> bool:
    others = [cell for i, cell in enumerate(cells) if cell and i != at]
    # pandas heads a Series that has no name with 0.
    return cells == ["", "0"] or (bool(others) and all(cell_type(cell) != "number" for cell in others))


def _weight_column(header: list[str], held: list[list[str]], at: int) -> int:
    numeric = [i for i in range(len(header)) if i != at and any(cell_type(row[i]) == "number" for row in held)]
    numeric = [i for i in numeric if header[i] or i > at] or numeric  # not the rows' own numbers
    usable = [i for i in numeric if not _COUNT_WORDS & set(words(header[i]))]
    for wanted in _WEIGHT_WORDS:
        if len(named := [i for i in usable if wanted & set(words(header[i]))]) == 1:
            return named[0]
    if len(usable) == 1:
        return usable[0]
    if usable:
        raise InputError("Several columns hold numbers. Head the one to use 'weight' or 'amount', and no other.")
    if numeric:
        raise InputError(
            f"The column {quoted(header[numeric[0]])} is no weight. Add a column 'amount', with each holding's worth in"
            " money: its quantity times its price."
        )
    raise InputError("No column holds numbers. Write a name and a weight on each line.")
