"""A grid of text cells, and what a single cell looks like."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice, zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayesvol.data.dates import looks_like_clock, looks_like_date
from bayesvol.data.numbers import matches, possible_marks
from bayesvol.data.settings import check_size
from bayesvol.data.vocabulary import MISSING, fold

# Not NFKC, which would turn a footnote mark into a last digit.
_PLAIN = (
    {code + 0xFEE0: code for code in range(0x21, 0x7F)}
    | {zero + digit: ord("0") + digit for zero in (0x660, 0x6F0, 0x966) for digit in range(10)}
    | dict.fromkeys(map(ord, "\u00a0\u2007\u2009\u202f\u3000"), ord(" "))
    | dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2014\u2212"), ord("-"))
    | dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u202a\u202c"))
    | {0x2019: ord("'"), 0x66B: ord("."), 0x66C: ord(","), 0xFFE5: ord("¥")}
)
_WRAPPED = r"""^(?:="(.*)"|'([^']*)'?)$"""  # what spreadsheets put round text
_CHUNK = 400  # rows; with more, the garbage collector takes longer than the parsing


@dataclass
class Grid:
    """The rows of a file that are not empty, by column, with each row's line number and count of fields."""

    columns: list[pa.Array]
    lines: np.ndarray
    widths: np.ndarray
    separator: str | None = None
    notes: list[str] = field(default_factory=list)

    def rows(self, positions: Iterable[int], width: int | None = None) -> list[list[str]]:
        """Return some rows as lists, cut to `width` cells."""
        wanted = pa.array(list(positions), pa.int64())
        return [list(row) for row in zip(*(c.take(wanted).to_pylist() for c in self.columns[:width]), strict=True)]


def tidy(text: str) -> str:
    """Trim a cell, and spell its digits, spaces and dashes in ASCII."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_PLAIN))
    return re.sub(_WRAPPED, r"\1\2", text.strip())


def tidy_all(cells: pa.Array) -> pa.Array:
    """Apply `tidy` to a column."""
    foreign = pc.invert(pc.string_is_ascii(cells))
    if pc.any(foreign).as_py():
        plain = pa.array([tidy(text) for text in cells.filter(foreign).to_pylist()], pa.string())
        cells = pc.replace_with_mask(cells, foreign, plain)
    cells = pc.ascii_trim_whitespace(cells)
    return pc.replace_substring_regex(cells, _WRAPPED, r"\1\2") if matches(cells, "^['=]").any() else cells


def cell_type(text: str) -> str:
    """Return "missing", "date", "number", "clock" or "text"."""
    if fold(text) in MISSING:
        return "missing"
    if possible_marks(text):
        return "number"
    if looks_like_date(text):
        return "date"
    return "clock" if looks_like_clock(text) else "text"


def make_grid(records: Iterable[tuple[int, Sequence[str]]], separator: str | None = None) -> Grid:
    """Pack (line number, cells) records into columns, a chunk at a time to keep memory small."""
    columns: list[list[pa.Array]] = []
    lines: list[np.ndarray] = []
    widths: list[np.ndarray] = []
    total = 0
    filled = (record for record in records if "".join(record[1]).strip(" \t\x1a\u00a0"))
    while chunk := list(islice(filled, _CHUNK)):
        numbers, rows = zip(*chunk, strict=True)
        lines.append(np.array(numbers))
        widths.append(np.array([len(row) for row in rows]))
        check_size(rows=total + len(rows), columns=max(len(columns), int(widths[-1].max())))
        columns += [[pa.repeat("", total)] for _ in range(int(widths[-1].max()) - len(columns))]
        for pieces, cells in zip_longest(columns, zip_longest(*rows, fillvalue="")):
            pieces.append(pa.array(cells, pa.string()) if cells else pa.repeat("", len(rows)))
        total += len(rows)
    if not total:
        return Grid([], np.array([], int), np.array([], int))
    joined = [tidy_all(pa.concat_arrays(columns.pop(0))) for _ in range(len(columns))]
    return Grid(joined, np.concatenate(lines), np.concatenate(widths), separator)
