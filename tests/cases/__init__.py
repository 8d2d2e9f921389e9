"""The models of the common suite. Every module here lists some in `CASES`."""

import importlib
import pkgutil
from dataclasses import dataclass

from bayesvol import testing


@dataclass(frozen=True, eq=False)
class Case(testing.Case):
    #: Whether fitting it takes seconds, so that those tests are marked slow.
    costly: bool = False


def all_cases():
    modules = [importlib.import_module(found.name) for found in pkgutil.iter_modules(__path__, f"{__name__}.")]
    return [case for module in modules for case in module.CASES]
