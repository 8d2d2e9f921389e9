"""A likelihood that is not exact is named, and a pseudo-likelihood is not ranked in silence."""

import warnings

import pytest

import bayesvol as bv
from tests.cases import all_cases

PARAMS = {"nu": 1.5, "scale": 0.3, "phi": 0.5}


@pytest.mark.parametrize("case", all_cases(), ids=lambda case: case.model.name)
def test_a_model_whose_notes_doubt_its_likelihood_declares_that(case):
    said = " ".join(case.model.notes)
    expected = "pseudo" if "pseudo-likelihood" in said else "approximate" if "is approximate" in said else "exact"
    assert case.model.likelihood_kind == expected


def test_a_pseudo_likelihood_is_named_in_print_and_in_comparisons():
    data = bv.ARG().simulate(PARAMS, 300, seed=1)
    exact, pseudo = (bv.mle(bv.ARG(pseudo=x), data) for x in (False, True))
    assert pseudo.heading()[0].endswith("with a pseudo-likelihood")
    assert "pseudo-likelihood" in repr(pseudo.forecast(2))
    assert "pseudo" not in repr(exact)
    with pytest.warns(bv.AccuracyWarning, match="not comparable"):
        assert "not comparable" in repr(bv.compare([exact, pseudo]))
    with pytest.warns(bv.AccuracyWarning, match="not comparable"):
        bv.backtest([exact.model, pseudo.model], data, -10, method="mle", levels=(), executor="serial", progress=False)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        bv.compare([pseudo, pseudo])
