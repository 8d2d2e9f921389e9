"""Machine code of long traced functions is kept on disk."""

import llvmlite.binding as llvm
import pytest

from bayesvol.graph.native import function as native


@pytest.fixture
def optimised(monkeypatch, tmp_path):
    """Count the runs of the optimiser, with every source taken to be long."""
    runs, original = [], llvm.create_pass_builder
    monkeypatch.setenv("BAYESVOL_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(native, "_LONG_SOURCE", 0)
    monkeypatch.setattr(llvm, "create_pass_builder", lambda *args: runs.append(1) or original(*args))
    return runs


def times(factor, x):
    code = native.Function("double", x="double")
    compiled = code.compile(code.value(code.bind("%x") * factor), lasting=False, stored=False)
    return compiled.call(x)


def test_equal_code_is_loaded_and_other_code_is_compiled(optimised):
    assert [times(3.0, 2), times(3.0, 5), times(4.0, 5)] == [6, 15, 20]
    assert len(optimised) == 2


def test_a_damaged_entry_is_replaced(optimised, tmp_path):
    times(3.0, 2)
    (entry,) = tmp_path.rglob("*.bin")
    entry.write_bytes(entry.read_bytes()[:-9])
    assert [times(3.0, 2), times(3.0, 2)] == [6, 6]
    assert len(optimised) == 2


def test_a_cache_that_cannot_be_written_costs_only_time(optimised, tmp_path):
    (tmp_path / "cache").touch()
    assert [times(3.0, 2), times(3.0, 2)] == [6, 6]
    assert len(optimised) == 2
