"""Every difference between PyMC 5 (ArviZ 0.23, PyTensor 2) and PyMC 6 (ArviZ 1, PyTensor 3)."""

import inspect
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from importlib import metadata
from types import ModuleType
from typing import Any

import numpy as np


@contextmanager
def _without_notice() -> Iterator[None]:
    """ArviZ 0.23 announces its next version when it is imported."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        yield


@cache
def arviz() -> Any:
    """Import ArviZ."""
    with _without_notice():
        import arviz

    return arviz


@cache
def is_arviz_1() -> bool:
    """Whether results live in a DataTree and not in an InferenceData."""
    return int(metadata.version("arviz").split(".")[0]) >= 1


def inference_data(groups: Mapping[str, Any]) -> Any:
    """Put xarray Datasets into ArviZ's container."""
    if is_arviz_1():
        import xarray as xr

        return xr.DataTree.from_dict(dict(groups))
    return arviz().InferenceData(**groups)


def psis(log_ratios: np.ndarray) -> tuple[np.ndarray, float]:
    """Pareto-smoothed log weights that add to one, and their k, from a vector of log importance ratios."""
    if is_arviz_1():
        from arviz_stats.base import array_stats

        log_weights, k = array_stats.psislw(-log_ratios)  # it takes a log-likelihood, as in LOO
    else:
        log_weights, k = arviz().psislw(log_ratios.copy())
    return log_weights, float(k)


class _ArvizWhenUsed(ModuleType):
    """Stands in for ArviZ, and imports it when one of its names is first asked for."""

    def __getattr__(self, name: str) -> object:
        self.withdraw()
        return getattr(arviz(), name)

    def withdraw(self) -> None:
        """Let later imports find the real package."""
        if sys.modules.get("arviz") is self:
            del sys.modules["arviz"]


@cache
def nutpie() -> ModuleType:
    """Import nutpie, and put off its import of ArviZ, which takes longer than a fit and which `sample` does not use."""
    stand_in = _ArvizWhenUsed("arviz")
    sys.modules.setdefault("arviz", stand_in)
    try:
        import nutpie
    finally:
        stand_in.withdraw()
    return nutpie


def low_rank_adaptation() -> dict[str, Any]:
    """The option of `nutpie.sample` that adapts to correlations."""
    if "adaptation" in inspect.signature(nutpie().sample).parameters:
        return {"adaptation": "low_rank"}
    return {"low_rank_modified_mass_matrix": True}


def sample_pymc_model(model: Any, low_rank: bool, **settings: Any) -> Any:
    """Sample a `pm.Model` by nutpie, and return ArviZ's container."""
    compiled = nutpie().compile_pymc_model(model)
    idata = nutpie().sample(compiled, save_warmup=False, **settings, **(low_rank_adaptation() if low_rank else {}))
    # nutpie turns an interrupt into a short trace, padded with NaN.
    energy = idata.sample_stats["energy"].to_numpy() if "sample_stats" in idata else np.empty(0)
    if energy.shape != (settings["chains"], settings["draws"]) or np.isnan(energy).any():
        raise KeyboardInterrupt
    return idata


def graph_holder() -> Any:
    """The base class of an operation that holds a graph which its own backends need not rewrite."""
    from pytensor.compile import builders

    return getattr(builders, "FinalizedOpFromGraph", builders.OpFromGraph)


def with_pullback(cls: Any) -> Any:
    """Give an operation's `cotangents` method the name by which PyTensor asks for its gradient."""
    from pytensor.graph.op import Op

    setattr(cls, "pullback" if hasattr(Op, "pullback") else "L_op", cls.cotangents)
    return cls
