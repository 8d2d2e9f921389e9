"""Numbers as people write them: with grouping, either decimal mark, currencies and percent signs."""

import re
from collections.abc import Callable, Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayesvol.data.settings import option, quoted
from bayesvol.errors import InputError

# These patterns serve both Python's re and Arrow's RE2.
_CURRENCY = (
    "[A-Z]{0,2}[$€£¥₹₩₽₺₪₫฿₴¢₿円元원]|USD|EUR|GBP|GBp|GBX|JPY|CHF|CAD|AUD|NZD|CNY|RMB|HKD|SGD|INR|KRW|SEK|NOK|"
    r"DKK|PLN|CZK|HUF|RUB|TRY|TL|BRL|MXN|ZAR|kr\.?|zł|Kč|Ft|Fr\.|Rs\.?|Rp|руб\.?"
)
_NUMBER = (
    rf"^(?P<lead>[-+(]?) ?(?P<before>{_CURRENCY}|) ?(?P<inner>[-+(]?)"
    r"(?P<digits>[0-9][0-9.,' ]*[0-9]|[0-9]|[.,][0-9]+)\.?(?P<exponent>[eE][-+]?[0-9]+|) ?"
    rf"(?P<scale>[kKMB]?)(?P<early>[-)]?) ?(?P<after>%|{_CURRENCY}|)(?P<late>[-)]?)$"
)
_GROUPED = r"[1-9][0-9]{0,2}(?:G[0-9]{3})+|[1-9][0-9]?(?:G[0-9]{2})+G[0-9]{3}"
_DIGITS = {
    mark: rf"^(?:[0-9]*|{_GROUPED.replace('G', group)})(?:[{mark}][0-9]+)?$"
    for mark, group in ((".", "[,' ]"), (",", "[.' ]"))
}
_PLAIN = r"^-?[0-9]+(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?$"
_SCALES = {"k": 1e3, "K": 1e3, "M": 1e6, "B": 1e9}
_match_number = re.compile(_NUMBER).match
_match_digits = {mark: re.compile(pattern).match for mark, pattern in _DIGITS.items()}


def possible_marks(text: str) -> str:
    """Return the decimal marks under which `text` is a number: ".", ",", both or neither."""
    found = _match_number(text) if len(text) < 100 else None
    return "".join(mark for mark in ".," if _match_digits[mark](found["digits"])) if found else ""


def evident_mark(texts: Iterable[str]) -> str | None:
    """Return the decimal mark that some of these cells prove, if none proves the other."""
    proven = {possible_marks(text) for text in texts} & {".", ","}
    return proven.pop() if len(proven) == 1 else None


def matches(cells: pa.Array, pattern: str) -> np.ndarray:
    """Return which cells hold the pattern."""
    return pc.match_substring_regex(cells, pattern).fill_null(False).to_numpy(zero_copy_only=False)


def parse_numbers(
    cells: pa.Array,
    decimal: str | None,
    where: Callable[[int], str],
    usual_mark: Callable[[], str | None],
    dot_is_usual: bool,
) -> np.ndarray:
    """Return a column as floats, with NaN for every cell that is not a number.

    The column itself settles the decimal mark if it can; then `usual_mark()`, that of the other columns.
    Failing both, 1.234 is a decimal if `dot_is_usual`. `where` names a row for messages.
    """
    plain = matches(cells, _PLAIN)
    if decimal != "," and (plain | ~matches(cells, "[0-9]")).all():
        settled = decimal == "." or matches(cells, r"^-?0\.|\.(?:[0-9]{1,2}|[0-9]{4,})$|[0-9][eE]").any()
        if settled or not matches(cells, r"\.").any():
            return _floats(cells, plain)

    parts = pc.extract_regex(cells, _NUMBER)
    part = {field.name: array.fill_null("") for field, array in zip(parts.type, parts.flatten(), strict=True)}
    digits = part["digits"]
    valid = {mark: matches(digits, pattern) & matches(digits, ".") for mark, pattern in _DIGITS.items()}
    valid["."] &= ~(matches(digits, ",") & matches(part["exponent"], "."))
    valid[","] &= ~(matches(digits, r"\.") & matches(part["exponent"], "."))
    mark = decimal or _choose_mark(cells, digits, valid, where, usual_mark, dot_is_usual)

    bare = pc.replace_substring(pc.replace_substring_regex(digits, f"[^0-9{mark}]", ""), ",", ".")
    values = _floats(pc.binary_join_element_wise(bare, part["exponent"], ""), valid[mark])
    signs = pc.binary_join_element_wise(part["lead"], part["inner"], part["early"], part["late"], "")
    values[matches(signs, r"^(?:-|\(\))$")] *= -1
    values[~matches(signs, r"^(?:[-+]?|\(\))$")] = np.nan
    for letter, scale in _SCALES.items():
        values[pc.equal(part["scale"], letter).to_numpy(zero_copy_only=False)] *= scale
    _refuse_mixed_units(cells, pc.binary_join_element_wise(part["before"], part["after"], ""), values, where)
    return values


def _floats(cells: pa.Array, valid: np.ndarray) -> np.ndarray:
    return pc.cast(pc.if_else(valid, cells, "nan"), pa.float64()).to_numpy().copy()


def _choose_mark(
    cells: pa.Array,
    digits: pa.Array,
    valid: dict[str, np.ndarray],
    where: Callable[[int], str],
    usual_mark: Callable[[], str | None],
    dot_is_usual: bool,
) -> str:
    points, commas = np.flatnonzero(valid["."] & ~valid[","]), np.flatnonzero(valid[","] & ~valid["."])
    if len(points) and len(commas):
        raise InputError(
            f"Decimal points and decimal commas are mixed: {quoted(cells[points[0]])} on {where(points[0])}, "
            f"but {quoted(cells[commas[0]])} on {where(commas[0])}. Write all its numbers in one way."
        )
    if len(points) or len(commas):
        return "." if len(points) else ","
    marked = valid["."] & matches(digits, "[.,]")
    if not marked.any():
        return "."
    if mark := usual_mark():
        return mark
    # 998 beside 1.002 looks like grouping, wherever the file comes from.
    if dot_is_usual and not matches(digits, ",|^[0-9]{3}$").any():
        return "."
    row = int(marked.argmax())
    raise InputError(
        f"{quoted(cells[row])} on {where(row)} may have a decimal mark or a thousands separator, "
        "and no other "
        f"number tells which. Give the decimal mark: {option('decimal', '.')}, or {option('decimal', ',')}."
    )


def _refuse_mixed_units(cells: pa.Array, units: pa.Array, values: np.ndarray, where: Callable[[int], str]) -> None:
    rows = np.flatnonzero(np.isfinite(values) & (values != 0))
    units = units.take(rows)
    found = pc.unique(units).to_pylist()
    if "%" not in found:  # a currency is often written on the first row alone
        found = [unit for unit in found if unit]
    if len(found) > 1:
        one, other = (rows[pc.index(units, unit).as_py()] for unit in found[:2])
        raise InputError(
            f"Units are mixed: {quoted(cells[one])} on {where(one)}, but {quoted(cells[other])} on "
            f"{where(other)}. Write the whole column in one unit."
        )
