"""Text for a console whose encoding lacks some of our signs, as ASCII and the East Asian code pages do."""

import codecs
import sys
from collections.abc import Callable
from functools import wraps
from typing import TypeVar

#: The name of an error handler for `str.encode` and streams, which spells out what cannot be encoded.
SPELL_OUT = "bayesvol.spell_out"

_PLAIN = {
    "²": "^2",
    "³": "^3",
    "⁴": "^4",
    "×": "*",
    "·": "*",
    "−": "-",
    "±": "+/-",
    "√": "sqrt ",
    "Σ": "sum ",
    "≥": ">=",
    "≤": "<=",
    "∞": "inf",
    "…": "...",
}

Shown = TypeVar("Shown")


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    signs = error.object[error.start : error.end]
    return "".join(_PLAIN.get(sign) or ascii(sign)[1:-1] for sign in signs), error.end


codecs.register_error(SPELL_OUT, _spell_out)


def for_console(text: str) -> str:
    """Return text that can be printed: as it is, unless the standard output would fail on it."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    try:
        text.encode(encoding, getattr(sys.stdout, "errors", None) or "strict")
    except UnicodeEncodeError:
        return text.encode(encoding, SPELL_OUT).decode(encoding)
    except LookupError:  # a stream of some tool's own, with a name that is no codec's
        pass
    return text


def printed(method: Callable[[Shown], str]) -> Callable[[Shown], str]:
    """Make a `__repr__` or `__str__` safe to print on any console."""

    @wraps(method)
    def show(self: Shown) -> str:
        return for_console(method(self))

    return show
