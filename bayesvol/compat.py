"""Every difference between PyMC 5 (ArviZ 0.23, PyTensor 2) and PyMC 6 (ArviZ 1, PyTensor 3)."""

import dataclasses
import inspect
import warnings
from collections.abc import Callable, Mapping
from functools import cache
from types import SimpleNamespace
from typing import Any

import numpy as np

from bayesvol.errors import InputError


@cache
def arviz() -> Any:
    """Import ArviZ, without the notice of its next version that 0.23 gives."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        import arviz

    return arviz


def is_arviz_1() -> bool:
    """Whether results live in a DataTree and not in an InferenceData."""
    return int(arviz().__version__.split(".")[0]) >= 1


def inference_data(groups: Mapping[str, Any]) -> Any:
    """Put xarray Datasets into ArviZ's container."""
    if is_arviz_1():
        import xarray as xr

        return xr.DataTree.from_dict(dict(groups))
    return arviz().InferenceData(**groups)


def chain_diagnostics(draws: np.ndarray) -> tuple[float, float, float]:
    """The rank-normalised R-hat and the bulk and tail effective sizes of an array (chain, draw)."""
    if is_arviz_1():
        from arviz_stats.base import array_stats

        rhat, ess, tail = array_stats.rhat, array_stats.ess, {"prob": (0.05, 0.95)}
    else:
        rhat, ess, tail = arviz().rhat, arviz().ess, {}
    halves = draws if len(draws) > 1 else draws[0, : draws.shape[1] // 2 * 2].reshape(2, -1)
    return float(rhat(halves)), float(ess(draws, method="bulk")), float(ess(draws, method="tail", **tail))


def psis(log_ratios: np.ndarray) -> tuple[np.ndarray, float]:
    """Pareto-smoothed log weights that add to one, and their k, from a vector of log importance ratios."""
    if is_arviz_1():
        from arviz_stats.base import array_stats

        log_weights, k = array_stats.psislw(-log_ratios)  # it takes a log-likelihood, as in LOO
    else:
        log_weights, k = arviz().psislw(log_ratios.copy())
    return log_weights, float(k)


def run_nutpie(
    density: int,
    copy: int,
    user_data: np.ndarray,
    size: int,
    initial_point: Callable[[Any], np.ndarray],
    **settings: Any,
) -> list[tuple[Any, Any]]:
    """Sample a native log-density, given by its address. Return each chain's Arrow tables of draws and statistics."""
    arviz()
    import nutpie
    from nutpie.compile_pymc import CompiledPyMCModel

    known = {
        "compiled_logp_func": SimpleNamespace(address=density),
        "compiled_expand_func": SimpleNamespace(address=copy),
        "initial_point_func": initial_point,
        "user_data": user_data,
        "n_expanded": size,
        "shape_info": (["x"], [slice(0, size)], [(size,)]),
        "_n_dim": size,
        "_shapes": {"x": (size,)},
        "_coords": {},
        "dims": {},
    }
    model = CompiledPyMCModel(**{x.name: known.get(x.name) for x in dataclasses.fields(CompiledPyMCModel)})
    settings |= _low_rank(nutpie)
    # Not blocking: nutpie would turn an interrupt into a short trace, which could pass for a finished one.
    running = nutpie.sample(model, return_raw_trace=True, blocking=False, **settings)
    try:
        trace = running.wait().get_arrow_trace()
    except BaseException as error:
        if not running._sampler.is_empty(ignore_error=True):
            running.cancel()
        if isinstance(error, RuntimeError) and "initialization points" in str(error):
            raise InputError(
                "The sampler found no point to begin from: the posterior density vanishes all around its mode, as where"
                " the filter is not invertible. Use a longer series, tighter priors or a simpler model, such as GJR."
            ) from None
        raise
    return list(zip(*trace, strict=True)) if isinstance(trace, tuple) else list(trace)


def _low_rank(nutpie: Any) -> dict[str, Any]:
    if "adaptation" in inspect.signature(nutpie.sample).parameters:
        return {"adaptation": "low_rank"}
    return {"low_rank_modified_mass_matrix": True}


def sample_pymc_model(model: Any, **settings: Any) -> Any:
    """Sample a `pm.Model` by nutpie with low-rank adaptation, and return ArviZ's container."""
    arviz()
    import nutpie

    idata = nutpie.sample(nutpie.compile_pymc_model(model), save_warmup=False, **settings, **_low_rank(nutpie))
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
