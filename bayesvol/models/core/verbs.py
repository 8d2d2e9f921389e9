"""How `sample`, `backtest` and their like reach an object that is built from models, and so lives above them."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import wraps
from typing import ParamSpec, TypeVar, cast

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class OwnVerbs(ABC):
    """Something that brings its own versions of the public functions that take it."""

    @abstractmethod
    def own_verb(self, name: str) -> Callable[..., object]:
        """The function that stands for the public one of this name, and takes the same arguments."""


def delegating(
    verb: Callable[Arguments, Result], to: Callable[..., object] | None = None
) -> Callable[Arguments, Result]:
    """Hand a call over if its first argument, or a member of that list or dict, has its own verbs.

    A layer above that object names its own function for it, in `to`.
    """
    first = next(iter(inspect.signature(verb).parameters))

    @wraps(verb)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        subject = args[0] if args else kwargs.get(first)
        members = subject.values() if isinstance(subject, Mapping) else subject
        for member in members if isinstance(subject, Mapping | list | tuple) else [subject]:  # type: ignore[attr-defined]
            if isinstance(member, OwnVerbs):
                return cast(Result, (to or member.own_verb(verb.__name__))(*args, **kwargs))
        return verb(*args, **kwargs)

    return call
