"""The two ways in which nutpie is given a density."""

import dataclasses

import pytest
from numpy.testing import assert_array_equal

import bayesvol as bv
from bayesvol import compat
from bayesvol.inference import nutpie_routes

pytestmark = pytest.mark.filterwarnings("ignore::bayesvol.errors.ConvergenceWarning")


def sample():
    return bv.sample(bv.GJR(), bv.datasets.sp500()[:300], 100, 100, chains=2, seed=1, progress=False)


def remove(module, monkeypatch):
    monkeypatch.delattr(module, "CompiledPyMCModel")


def extend(module, monkeypatch):
    changed = dataclasses.make_dataclass("Changed", [("new", int, 0)], bases=(module.CompiledPyMCModel,), frozen=True)
    monkeypatch.setattr(module, "CompiledPyMCModel", changed)


@pytest.mark.parametrize("change", [remove, extend])
def test_callbacks_give_the_same_draws_where_the_class_is_missing_or_changed(change, monkeypatch):
    calls, by_callback = [], nutpie_routes._by_callback
    monkeypatch.setattr(nutpie_routes, "_by_callback", lambda *args: calls.append(1) or by_callback(*args))
    direct = sample()
    assert not calls
    change(compat.nutpie().compile_pymc, monkeypatch)
    called_back = sample()
    assert calls
    assert_array_equal(called_back.draws, direct.draws)
    assert called_back.details == direct.details
    for name, values in direct.statistics.items():
        assert_array_equal(called_back.statistics[name], values)
        assert called_back.statistics[name].dtype == values.dtype
