"""Two ways to hand a native log-density to nutpie.

The quick one goes through a class that nutpie does not document. Where that class is missing or has changed, the
density is called back through Python, which is documented and gives the same draws.
"""

import ctypes
import dataclasses
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from bayesvol import compat
from bayesvol.errors import InputError
from bayesvol.graph.recursion import addresses
from bayesvol.inference.density import compile_copy

_DENSITY = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_int64, *[ctypes.c_void_p] * 4)
#: The fields of the undocumented class that may be left empty.
_UNUSED = frozenset(
    {"shared_data", "shared_var_keys", "logp_func", "expand_func", "reparameterized_names", "_transform_adapt_args"}
)


@dataclass(frozen=True)
class NativeDensity:
    """The address of `int32 f(int64 size, x*, grad*, logp*, user_data*)`, which returns 0 where it is finite."""

    address: int
    user_data: np.ndarray
    size: int

    def initial_point(self, seed: int) -> np.ndarray:
        """Where a chain begins."""
        return np.random.default_rng(seed).uniform(-2, 2, self.size)


def run_nutpie(density: NativeDensity, names: Iterable[str], **settings: Any) -> dict[str, np.ndarray]:
    """Return the draws "x" and nutpie's named statistics, as (chain, warm-up and draws, ...)."""
    nutpie = compat.nutpie()
    settings |= compat.low_rank_adaptation()
    try:
        try:
            return _directly(nutpie, density, list(names), settings)
        except (ImportError, AttributeError, TypeError, KeyError):
            return _by_callback(nutpie, density, list(names), settings)
    except RuntimeError as error:
        if "initialization points" not in str(error):
            raise
        raise InputError(
            "The sampler found no point to begin from: the posterior density vanishes all around its mode, as where"
            " the filter is not invertible. Use a longer series, tighter priors or a simpler model, such as GJR."
        ) from None


def _finished(running: Any) -> Any:
    """Wait here: blocking, nutpie would turn an interrupt into a short trace, which could pass for a finished one."""
    try:
        return running.wait()
    except KeyboardInterrupt:
        if not running.is_finished:
            running.cancel()
        raise


def _directly(
    nutpie: ModuleType, density: NativeDensity, names: list[str], settings: dict[str, Any]
) -> dict[str, np.ndarray]:
    import pyarrow as pa
    from nutpie.compile_pymc import CompiledPyMCModel

    size = density.size
    known = {
        "compiled_logp_func": SimpleNamespace(address=density.address),
        "compiled_expand_func": SimpleNamespace(address=compile_copy().address),
        "initial_point_func": density.initial_point,
        "user_data": density.user_data,
        "n_expanded": size,
        "shape_info": (["x"], [slice(0, size)], [(size,)]),
        "_n_dim": size,
        "_shapes": {"x": (size,)},
        "_coords": {},
        "dims": {},
    }
    fields = {x.name for x in dataclasses.fields(CompiledPyMCModel)}
    if fields - _UNUSED != set(known):
        raise TypeError("nutpie's class for compiled models has changed.")
    model = CompiledPyMCModel(**{name: known.get(name) for name in fields})
    trace = _finished(nutpie.sample(model, return_raw_trace=True, blocking=False, **settings)).get_arrow_trace()
    chains = list(zip(*trace, strict=True)) if isinstance(trace, tuple) else list(trace)
    x = np.stack([pa.array(draws.column("x")).flatten().to_numpy().reshape(-1, size) for draws, _ in chains])
    return {"x": x} | {name: np.stack([table.column(name).to_numpy() for _, table in chains]) for name in names}


def _by_callback(
    nutpie: ModuleType, density: NativeDensity, names: list[str], settings: dict[str, Any]
) -> dict[str, np.ndarray]:
    from nutpie.compiled_pyfunc import from_pyfunc

    size, call = density.size, _DENSITY(density.address)

    def make_density() -> Callable[[np.ndarray], tuple[float, np.ndarray]]:
        point, slope, value = np.empty(size), np.empty(size), np.empty(1)  # one chain's own
        pointers = addresses(point, slope, value, density.user_data)

        def evaluate(x: np.ndarray) -> tuple[float, np.ndarray]:
            point[:] = x
            return (-np.inf, np.zeros(size)) if call(size, *pointers) else (value.item(), slope.copy())

        return evaluate

    def make_record(*seeds: int) -> Callable[[np.ndarray], dict[str, np.ndarray]]:
        return lambda x: {"x": x}

    shapes = [np.dtype("float64")], [(size,)], ["x"]
    model = from_pyfunc(size, make_density, make_record, *shapes, make_initial_point_fn=density.initial_point)
    trace = _finished(nutpie.sample(model, save_warmup=True, blocking=False, **settings))
    groups = {"x": "posterior"} | dict.fromkeys(names, "sample_stats")
    return {
        name: np.concatenate([trace[part][name].to_numpy() for part in (f"warmup_{group}", group)], axis=1)
        for name, group in groups.items()
    }
