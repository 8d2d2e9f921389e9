"""What every model must do. A model joins by being listed in tests/cases."""

import inspect
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from operator import methodcaller

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import bayesvol as bv
from bayesvol.testing import CHECKS
from tests.cases import all_cases

CASES = all_cases()
pytestmark = pytest.mark.filterwarnings("ignore::bayesvol.errors.BoundaryWarning")


def with_marks(case, *more, fits):
    name = "-".join([*more, case.model.name.replace(" ", "")])
    return pytest.param(case, *more, id=name, marks=[pytest.mark.slow] * (fits and case.costly))


def test_every_exported_model_is_listed():
    exported = [getattr(bv, name) for name in bv.__all__]
    models = {x for x in exported if inspect.isclass(x) and issubclass(x, bv.Model) and not inspect.isabstract(x)}
    assert not models - {type(case.model) for case in CASES}


@pytest.mark.parametrize(
    ("case", "check"),
    [
        with_marks(case, name, fits=name in ("maximum", "units"))
        for case in CASES
        for name, check in CHECKS.items()
        if check.applies(case)
    ],
)
def test_every_model_passes_every_check(case, check):
    CHECKS[check].run(case)


def short_posterior(case, seed):
    with pytest.warns(bv.ConvergenceWarning, match="effective draws"):
        return bv.sample(
            case.model, case.series[:300], exog=case.exog(), draws=20, tune=40, chains=2, seed=seed, progress=False
        )


@pytest.mark.parametrize("case", [with_marks(case, fits=True) for case in CASES])
def test_a_seed_repeats_a_posterior_and_a_file_keeps_it(case, tmp_path):
    fit = short_posterior(case, 1)
    assert_array_equal(fit.draws, short_posterior(case, 1).draws)
    assert not np.array_equal(fit.draws, short_posterior(case, 2).draws)
    assert np.isfinite(fit.summary().loc[case.model.layout.labels, "mean"]).all()
    fit.save(tmp_path / "fit.nc")
    loaded = bv.load(tmp_path / "fit.nc")
    assert (loaded.model, loaded.details, loaded.problems) == (fit.model, fit.details, fit.problems)
    assert loaded.data.equals(fit.data)
    assert_array_equal(loaded.draws, fit.draws)
    assert_array_equal(loaded.forecast(3, seed=1, paths=80).paths, fit.forecast(3, seed=1, paths=80).paths)
    assert fit.replicate(3, seed=1).shape == (3, *fit.data.shape)


def test_models_and_fits_survive_pickling_into_a_spawned_process():
    cases = {type(case.model): case for case in CASES}.values()
    fits = [case.fix(case.series[:50]) for case in cases]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for fit, terms in zip(fits, pool.map(methodcaller("terms"), fits), strict=True):
            assert_array_equal(terms, fit.terms())
        assert list(pool.map(replace, [case.model for case in CASES])) == [case.model for case in CASES]
