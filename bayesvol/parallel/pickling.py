"""cloudpickle, except that a class which comes back to the process that defined it is left as it is.

cloudpickle would overwrite that class's attributes with copies. Its methods would stop seeing the script's variables,
and a dataclass could no longer be subclassed.
"""

import io
import os
import uuid
import weakref
from typing import Any

import cloudpickle

# The process that first sent a class, and a name for it that no other class has.
Ticket = tuple[int, str]

_tickets: weakref.WeakKeyDictionary[type, Ticket] = weakref.WeakKeyDictionary()
_own: weakref.WeakValueDictionary[Ticket, type] = weakref.WeakValueDictionary()


def dumps(value: object) -> bytes:
    """Pickle anything that cloudpickle can. `pickle.loads` reads the result."""
    buffer = io.BytesIO()
    _Pickler(buffer).dump(value)
    return buffer.getvalue()


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: object) -> Any:
        recipe = super().reducer_override(value)
        # Only a class that cannot be imported has a state, after its constructor and arguments.
        if isinstance(value, type) and recipe is not NotImplemented and len(recipe) > 2:
            return _arrive, (_ticket(value), cloudpickle.dumps(value))
        return recipe


def _ticket(cls: type) -> Ticket:
    fresh = os.getpid(), uuid.uuid4().hex
    ticket = _tickets.setdefault(cls, fresh)
    if ticket == fresh:
        _own[ticket] = cls
    return ticket


def _arrive(ticket: Ticket, pickled: bytes) -> type:
    # A forked worker inherits `_own`, but the class may have changed since.
    if ticket[0] == os.getpid() and ticket in _own:
        return _own[ticket]
    cls = cloudpickle.loads(pickled)
    _tickets[cls] = ticket
    return cls
