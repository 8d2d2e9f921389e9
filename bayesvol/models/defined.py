"""The model classes that exist in this process, by their names in lower case."""

from typing import Any

DEFINED: dict[str, Any] = {}


def is_built_in(cls: type | None) -> bool:
    """Tell the package's own classes from a user's."""
    return cls is not None and cls.__module__.startswith("bayesvol.")


def register(cls: type) -> None:
    """Make a new model class known by its name. A user's class never takes the place of a built-in one."""
    name = cls.__name__.lower()
    if is_built_in(cls) or not is_built_in(DEFINED.get(name)):
        DEFINED[name] = cls
