"""The kernel cache: reused when it may be, and never trusted when it may not."""

import importlib
import os
import subprocess
import sys

import llvmlite
import numba
import numpy as np
import pytest

from bayesvol.graph.native import jit

KERNELS = """
from bayesvol.graph.native.jit import helper, is_null, kernel, native
from .middle import FACTOR

@kernel
def times(x):
    return FACTOR * x

@helper
def double(x):
    return 2 * x

@helper
def square(x):
    return x * x

def after(inner):
    @kernel
    def outer(x):
        return inner(x) + 1
    return outer

@native
def likelihood(theta, data, n_rows, n_start, weights, terms, grad):
    return -1.0 if is_null(grad) else theta[0] / n_rows
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Return a function that imports a small package anew, as another process would."""
    package = tmp_path / "toy"
    package.mkdir()
    for name, text in {
        "__init__": "",
        "constants": "FACTOR = 3.0",
        "middle": "from .constants import FACTOR",
        "unrelated": "",
        "kernels": KERNELS,
    }.items():
        (package / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("BAYESVOL_CACHE_DIR", str(tmp_path / "cache"))

    def forget():
        jit._read_module.cache_clear()
        for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
            del sys.modules[name]

    yield lambda: forget() or importlib.import_module("toy.kernels")
    forget()


def run(function, x=2.0):
    """Return the value and whether the code came from the disk."""
    return function(x), bool(function.stats.cache_hits)


def test_only_a_change_that_a_kernel_can_reach_recompiles_it(load, tmp_path):
    assert run(load().times) == (6, False)
    (tmp_path / "toy/unrelated.py").write_text("x = 1")
    assert run(load().times) == (6, True)
    (tmp_path / "toy/constants.py").write_text("FACTOR = 4.0")
    assert run(load().times) == (8, False)
    assert len(list((tmp_path / "cache/kernels").iterdir())) == 1


def test_old_code_is_not_stored_under_new_source(load, tmp_path):
    old = load()
    (tmp_path / "toy/constants.py").write_text("FACTOR = 4.0")
    assert old.times(2.0) == 6
    assert run(load().times) == (8, False)


@pytest.mark.parametrize("upgrade", ["numba", "llvmlite", "cpu"])
def test_another_toolchain_recompiles(load, monkeypatch, upgrade):
    load().times(2.0)
    if upgrade == "cpu":
        monkeypatch.setattr(numba.core.codegen.JITCPUCodegen, "magic_tuple", lambda self: ("another",))
    else:
        monkeypatch.setattr({"numba": numba, "llvmlite": llvmlite}[upgrade], "__version__", "99")
    assert run(load().times) == (6, False)


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-50], lambda b: b[:900] + b"????" + b[904:]])
def test_a_damaged_entry_is_replaced(load, tmp_path, damage):
    load().times(2.0)
    (entry,) = (tmp_path / "cache/kernels").iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert run(load().times) == (6, False)
    assert run(load().times) == (6, True)


def test_a_cache_that_cannot_be_made_costs_only_time(load, tmp_path):
    (tmp_path / "cache").write_text("a file in the way")
    assert run(load().times) == (6, False)


def test_a_read_only_cache_is_read_and_left_alone(load, tmp_path, monkeypatch):
    load().times(2.0)

    def refuse(*args):  # permissions would not stop a test that runs as root
        raise PermissionError

    monkeypatch.setattr(jit.Path, "write_bytes", refuse)
    assert run(load().times) == (6, True)
    assert run(load().times, 1) == (3, False)
    assert len(list((tmp_path / "cache/kernels").iterdir())) == 1


def test_closures_are_kept_apart(load):
    for cached in (False, True):
        module = load()
        assert run(module.after(module.double), 5.0) == (11, cached)
        assert run(module.after(module.square), 5.0) == (26, cached)


def test_a_native_function_is_cached_and_sees_null(load):
    for hits in (0, 1):
        function = load().likelihood()
        pointer = np.ctypeslib.as_ctypes(np.array([6.0]))
        assert function.cache_hits == hits
        assert function.ctypes(pointer, None, 2, 0, None, None, pointer) == 3
        assert function.ctypes(pointer, None, 0, 0, None, None, pointer) == np.inf
        assert function.ctypes(pointer, None, 2, 0, None, None, None) == -1


def test_processes_share_one_cache(load, tmp_path):
    command = [sys.executable, "-B", "-c", "from toy.kernels import times; assert times(2.0) == 6"]
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    children = [subprocess.Popen(command, env=environment) for _ in range(3)]
    assert [child.wait() for child in children] == [0, 0, 0]
    assert run(load().times) == (6, True)
    assert len(list((tmp_path / "cache/kernels").iterdir())) == 1
