"""The one way to compile hand-written Numba kernels and keep them on disk.

Numba's own cache looks at one source file, misses on closures and trusts whatever it reads. Here an entry is
tied to every module of the package that the kernel's module imports, directly or not, and carries a checksum.
A cache that cannot be read or written costs time and nothing else.
"""

import ast
import contextlib
import functools
import hashlib
import importlib.util
import pickle
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, ccallback, compiler, serialize, sigutils

from bayesvol.graph.native.object_cache import cache_folder

# Division by zero gives inf or NaN, as in NumPy: native code has nobody to raise to.
_OPTIONS = {"error_model": "numpy", "nogil": True}
_POINTER = numba.types.CPointer(numba.float64)
LOG_LIKELIHOOD = numba.float64(_POINTER, _POINTER, numba.int64, numba.int64, _POINTER, _POINTER, _POINTER)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python or other kernels call, on first use, and keep it on disk.

    It may be a closure over other kernels and over constants with a stable repr.
    """
    dispatcher = numba.njit(**_OPTIONS, no_cfunc_wrapper=True)(_named_by_closure(function))
    dispatcher._cache = _DiskCache(function)
    return dispatcher


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call, and that makes and returns no array.

    It compiles faster than a kernel and counts no references. It is stored as a part of its callers.
    """
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return numba.njit(**_OPTIONS, **options)(_named_by_closure(function))


def native(function: Callable[..., Any], signature: Any = LOG_LIKELIHOOD) -> Callable[[], Any]:
    """Return a getter of `function` as a C function, which has `address` and `ctypes`.

    The first call of the getter compiles it or loads it. The default signature is that of a log-likelihood,
    (theta, data, n_rows, n_start, weights, terms, grad).
    """
    cache = _DiskCache(_named_by_closure(function))

    @functools.cache
    def get() -> Any:
        compiled = ccallback.CFunc(function, sigutils.normalize_signature(signature), {}, dict(_OPTIONS))
        compiled._cache = cache
        compiled.compile()
        return compiled

    return get


@numba.extending.intrinsic
def is_null(typing_context: Any, pointer: Any) -> Any:
    """Tell, inside a kernel, whether a pointer is NULL."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return numba.core.cgutils.is_null(builder, arguments[0])

    return numba.boolean(pointer), generate


def _captured(function: Any) -> list[Any]:
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    return [getattr(value, "py_func", value) for value in cells]


def _named_by_closure(function: Any) -> Any:
    """Give each closure its own name. Symbols are made from it, and those of two processes must not clash."""
    parts = [
        f"{value.__module__}.{value.__qualname__}" if callable(value) else _describe(value)
        for value in _captured(function)
    ]
    if parts:
        function.__qualname__ += "_" + _digest(*parts).hex()[:12]
    return function


def _describe(value: object) -> str:
    return repr((value.dtype, value.tolist()) if isinstance(value, np.ndarray) else value)


def _digest(*parts: object) -> bytes:
    return hashlib.sha256(repr(parts).encode()).digest()


@functools.cache
def _read_module(name: str) -> tuple[bytes, frozenset[str]] | None:
    """Return the digest of a loaded module's source, and the modules of its own package that it imports."""
    module = sys.modules.get(name)
    try:
        source = Path(getattr(module, "__file__", None) or "").read_bytes()
        statements = ast.parse(source).body
    except (OSError, SyntaxError, ValueError):
        return None
    names = set()
    for node in statements:
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            relative = "." * node.level + (node.module or "")
            base = importlib.util.resolve_name(relative, getattr(module, "__package__", None))
            names |= {base} | {f"{base}.{alias.name}" for alias in node.names}
    packages = {"bayesvol", name.partition(".")[0]}
    own = {other for other in names if other.partition(".")[0] in packages and other in sys.modules}
    return hashlib.sha256(source).digest(), frozenset(own)


def _source_stamp(function: Any) -> bytes | None:
    """Return a digest of all the source that a function can reach, or None if some cannot be read."""
    functions, waiting = [function], [__name__]
    while functions:
        current = functions.pop()
        waiting.append(current.__module__)
        functions += [value for value in _captured(current) if hasattr(value, "__closure__")]
    digests: dict[str, bytes] = {}
    while waiting:
        name = waiting.pop()
        if name not in digests:
            if (found := _read_module(name)) is None:
                return None
            digests[name] = found[0]
            waiting += found[1]
    return _digest(sorted(digests.items()))


class _DiskCache(caching.NullCache):
    """One file for each function, signature and toolchain, replaced when the source changes."""

    def __init__(self, function: Any) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"
        self._place = function.__code__.co_filename
        # Taken now, since the files may be edited while this process still runs the old code.
        self._stamp = _source_stamp(function)

    def _path(self, signature: Any, context: Any) -> Path:
        versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        settings = numba.config.BOUNDSCHECK, int(numba.config.OPT)
        key = _digest(self._name, self._place, str(signature), versions, settings, context.codegen().magic_tuple())
        return cache_folder() / "kernels" / f"{self._name.rpartition('.')[2]}-{key.hex()[:24]}.bin"

    def _seal(self, payload: bytes) -> bytes:
        return hashlib.sha256((self._stamp or b"") + payload).digest()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        if self._stamp is None:
            return None
        try:
            content = self._path(sig, target_context).read_bytes()
        except OSError:
            return None
        seal, payload = content[:32], content[32:]
        if seal != self._seal(payload):
            return None
        target_context.refresh()
        return compiler.CompileResult._rebuild(target_context, *pickle.loads(payload))

    def save_overload(self, sig: Any, data: Any) -> None:
        # Code that holds an address of this process is of no use to another.
        if self._stamp is None or data.library.has_dynamic_globals:
            return
        payload = serialize.dumps(data._reduce())
        path = self._path(sig, data.target_context)
        draft = path.with_suffix(f".{uuid.uuid4().hex}.tmp")
        try:
            path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            draft.write_bytes(self._seal(payload) + payload)
            draft.replace(path)
        except OSError:
            with contextlib.suppress(OSError):
                draft.unlink()
