"""How a dataclass gains a field without changing what earlier releases saved."""

from dataclasses import field
from typing import Any

AS_BEFORE = "as_before"


def added_field(default: object, as_before: object) -> Any:
    """Declare a keyword-only field that the first release lacked.

    `as_before` is the value under which the class behaves as it did. Saved fits that lack the field get that value,
    and with it the field leaves no mark on the digests in a study's folder.
    """
    return field(default=default, kw_only=True, metadata={AS_BEFORE: as_before})
