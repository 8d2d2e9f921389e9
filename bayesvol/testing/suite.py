"""Run the checks on one model."""

import traceback
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesvol.errors import InputError, collected_warnings
from bayesvol.evaluation.tables import noted
from bayesvol.models.core.model import Model
from bayesvol.models.core.registry import require_model
from bayesvol.priors.parameters import Point
from bayesvol.testing import checks
from bayesvol.testing.case import Case


class Check(NamedTuple):
    """A check, and whether it applies to a case."""

    run: Callable[[Case], None]
    applies: Callable[[Case], bool] = lambda case: True


#: By name. To make each a test of its own, call `CHECKS[name].run(Case(model, params))`.
CHECKS = {
    "density": Check(checks.density, lambda case: case.exact_density),
    "predictive": Check(checks.predictive, lambda case: case.exact_density),
    "gradient": Check(checks.gradient),
    "simulator": Check(checks.simulator, lambda case: case.exact_density),
    "moments": Check(checks.moments, lambda case: case.start is None),
    "forecasts": Check(checks.forecasts),
    "nesting": Check(checks.nesting, lambda case: bool(case.same_as)),
    "maximum": Check(checks.maximum),
    "units": Check(checks.units, lambda case: case.has_units),
    "causality": Check(checks.causality),
    "history": Check(checks.history),
    "seeds": Check(checks.seeds),
    "printing": Check(checks.printing),
}


def check_model(model: Model, params: Point, *, n: int = 1000, tolerance: float = 1e-9) -> pd.DataFrame:
    """Check that a model's density, gradient, simulator, moments and forecasts agree with each other.

    Parameters
    ----------
    model : Model
    params : dict
        True parameters, inside the parameter space, under which the series has a fourth moment.
    n : int
        The length of the series that is simulated and fitted.
    tolerance : float
        How far its log-densities may be off, where they come from a numerical method.

    Returns
    -------
    DataFrame
        By check: whether it `passed`, and a `reading` of what it asks and of how it failed. Everything is seeded.

    Examples
    --------
    >>> table = bv.testing.check_model(bv.GARCH(), {"mu": 0, "omega": 0.1, "alpha": 0.1, "beta": 0.8})
    >>> bool(table["passed"].all())
    True
    """
    if not __debug__:
        raise InputError("The checks are assertions, which python -O leaves out. Run without it.")
    flat = require_model(model).check_params(params)
    p = model.layout.split(flat[:, None])
    start = None if np.isfinite(model.long_run_start(p)).all() else model.start or 1.0
    case = Case(model, params, n=n, tolerance=tolerance, start=start)
    rows = {name: _outcome(check, case) for name, check in CHECKS.items() if check.applies(case)}
    return noted(pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="check"), ["passed", "reading"]), ())


def _outcome(check: Check, case: Case) -> tuple[bool, str]:
    claim = str(check.run.__doc__)
    try:
        with collected_warnings():  # short series end on bounds as a matter of course
            check.run(case)
    except (AssertionError, InputError) as error:
        detail = " ".join(str(error).split())[:160] or traceback.extract_tb(error.__traceback__)[-1].line
        return False, f"Not so: {claim} ({detail})"
    return True, claim
