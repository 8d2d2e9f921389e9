"""The models of the common suite. Every module here lists some in `CASES`."""

import importlib
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass, field


@dataclass(frozen=True, eq=False)
class Case:
    """A model with parameters that give it a fourth moment, so that Monte Carlo errors can be trusted."""

    model: object
    params: dict
    #: (model, params) pairs that must give the same log-densities.
    same_as: list = field(default_factory=list)
    #: How far its log-densities may be off, where they come from a numerical method.
    tolerance: float = 1e-9
    #: Whether the likelihood is the continuous density of the one series that `simulate` draws. If not, the
    #: model's own tests must measure it in another way.
    exact_density: bool = True
    #: Whether the model has units at all, and `rescale(data, factor)` where columns change differently.
    has_units: bool = True
    rescale: Callable = lambda data, factor: data * factor
    #: The length of the series that is fitted.
    n: int = 1000
    #: Whether fitting it takes seconds, so that those tests are marked slow.
    costly: bool = False


def all_cases():
    modules = [importlib.import_module(found.name) for found in pkgutil.iter_modules(__path__, f"{__name__}.")]
    return [case for module in modules for case in module.CASES]
