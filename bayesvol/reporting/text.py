"""Names from a user's file, made safe for a terminal, a plot, a spreadsheet or a file system; and numbers as text."""

import math
import re
import unicodedata
import zlib
from numbers import Integral, Real
from typing import Any

_DIRECTION_MARKS = set("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069\ufffe\uffff")
_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


def printable(text: object, lines: bool = False) -> str:
    """Spell out control characters, which could move a cursor or reverse the text. `lines` keeps line ends."""
    return "".join(
        ascii(x)[1:-1]
        if (unicodedata.category(x) in ("Cc", "Cs") or x in _DIRECTION_MARKS) and not (lines and x == "\n")
        else x
        for x in str(text)
    )


def label(text: object, most: int = 60) -> str:
    """Make text that matplotlib shows as it is: dollar signs are no formula, and a legend does not hide it."""
    text = printable(text)
    text = (text if len(text) <= most else text[: most - 1] + "…").replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def cell_text(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def file_name(name: object) -> str:
    """Make one portable part of a path. A name that had to change gets a checksum, so that two stay apart."""
    name = str(name)
    safe = re.sub(r"[^\w.-]+", "_", name).strip("._-")[:50]
    if safe and safe == name and not _DEVICES.fullmatch(safe):
        return safe
    return f"{safe.replace('.', '_') or 'series'}-{zlib.crc32(name.encode(errors='backslashreplace')):08x}"


def number(value: Any, digits: int = 4) -> str:
    """Show a cell of a table: a number to some significant digits, but with all those before the point."""
    if isinstance(value, bool) or getattr(value, "dtype", None) == "bool":
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return str(value)
    if not isinstance(value, Real):
        text = str(value)
        return "" if value is None or text in ("<NA>", "NaT") else text.removesuffix(" 00:00:00")
    x = float(value)
    if math.isnan(x):
        return ""
    if 10 ** (digits - 1) <= abs(x) < 1e9:
        return f"{x:.0f}"
    return f"{x:#.{digits}g}".rstrip(".") if x else "0"
