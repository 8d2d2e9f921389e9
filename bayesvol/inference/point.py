"""Point fits: maximum likelihood, the posterior mode, and parameters that the user gives."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesvol import limits
from bayesvol.data.regressors import Exog
from bayesvol.data.series import DataLike, Sample
from bayesvol.errors import BoundaryWarning, ConvergenceWarning, InputError, warn
from bayesvol.fit.fit import Fit
from bayesvol.inference.density import Density
from bayesvol.inference.effort import require_estimable
from bayesvol.inference.faults import review
from bayesvol.inference.members import fit_members
from bayesvol.inference.search import box_limits, find_peak
from bayesvol.models.core.model import Model
from bayesvol.models.core.registry import require_model
from bayesvol.models.core.target import Target
from bayesvol.models.core.verbs import delegating
from bayesvol.models.mixture.model import Mixture


@dataclass(frozen=True)
class Maximum:
    """A target's maximum.

    Attributes
    ----------
    values : ndarray
        One for each label.
    on_bound : dict
        For each limit that it sits on, in words, the labels that the limit bears on.
    problems : tuple of str
        Why it cannot be trusted; empty if the search converged.
    """

    values: np.ndarray
    on_bound: dict[str, list[str]]
    problems: tuple[str, ...]


def require_free(target: Target) -> None:
    """Refuse a target that leaves nothing to estimate."""
    if not target.space.free:
        raise InputError("priors fix every parameter, so there is nothing to estimate. Use fix(model, data, params).")


def maximise(target: Target, *, prior: bool = False, starts: int | None = None) -> Maximum:
    """Maximise the likelihood, or with `prior` the posterior density of the reported parameters."""
    require_free(target)
    density = Density(target, "posterior" if prior else "likelihood")
    peak = find_peak(density, None if starts is None else limits.require_size("starts", starts, limits.TERMS))
    values, on_bound = settle(density, peak.x, peak.value)
    problem = (
        "The search stopped short of a maximum, or the likelihood has none. Try more starts=, a simpler model or"
        " dist='t', and check the data for outliers and runs of zeros."
    )
    return Maximum(values, on_bound, () if peak.converged else (problem,))


def settle(density: Density, x: np.ndarray, height: float) -> tuple[np.ndarray, dict[str, list[str]]]:
    """Move coordinates from the search's margin onto bounds that are admissible, and name the bounds."""
    space, scales, labels = density.target.space, density.target.scales, density.target.space.layout.labels
    lower, upper = box_limits(density, x)
    side = np.where(x <= 2 * lower, -1, np.where(x >= upper - 1e-9 * np.minimum(upper, 1e9), 1, 0))
    values = density.values(x)
    if not side.any():
        return values, {}
    rules = [*space.constraints, *space.prior_limits]
    inside = np.array(space.slacks(rules, density.values(x - 1e-3 * side), scales))
    strict, on_bound = np.array([rule.strict for rule in rules], bool), {}
    slacks = np.array(space.slacks(rules, values, scales))
    for rank in np.flatnonzero(side):
        position = space.slots[rank].position
        if side[rank] > 0 and space.slots[rank].upper is None:
            on_bound[f"{labels[position]} <= {values[position]:g} (the end of the search)"] = [labels[position]]
            continue
        moved = x.copy()
        moved[rank] = side[rank] > 0
        exact = density.values(moved)
        if not np.isfinite(exact).all():  # another parameter's interval has no end there
            continue
        if (np.array(space.slacks(rules, exact, scales)) > slacks / 2)[strict].all() and density(moved)[
            0
        ] > height - 1e-6:
            x, values = moved, exact
    for rule, slack, away in zip(rules, slacks, inside, strict=True):
        if slack <= 1e-2 * away and (involved := space.involved(rule)):
            on_bound[rule.text] = [labels[i] for i in involved]
    return values, on_bound


def point_fit(model: Model, sample: Sample, method: str, found: Maximum, **more: Any) -> Fit:
    """Make the `Fit` of a point estimate, and give its warnings. `more` sets other fields of the fit."""
    meanings = model.explain_bounds(list(found.on_bound))
    if found.on_bound:
        warn(
            f"The {model.name} estimate lies on the bound of {' and '.join(found.on_bound)}. Standard errors do not"
            " have their usual meaning there; the posterior from sample() does." + "".join(f" {x}" for x in meanings),
            BoundaryWarning,
        )
    draws = found.values[None]
    problems, notes = review(model, draws, sample, found.problems)
    if problems:
        warn(f"{model.name} did not converge. {' '.join(problems)}", ConvergenceWarning)
    if notes := (*meanings, *notes):
        details = more.get("details", {})
        more["details"] = details | {"notes": [*details.get("notes", ()), *notes]}
    model.check_fit(draws, sample)
    return Fit(model, sample, draws[None], method, problems, found.on_bound, **more)


@delegating
def mle(model: Model, data: Any, history: Any = None, *, exog: Exog = None, starts: int | None = None) -> Fit:
    """Fit a model by maximum likelihood.

    Priors matter only as limits: a number fixes its parameter, and the estimate stays in each prior's support.

    Parameters
    ----------
    model : Model
    data : Series, array or list
        In any units, oldest first.
    history : Series, array or list, optional
        Earlier values, which run through the recursion but add no likelihood terms.
    exog : DataFrame, optional
        The regressors that the model names, matched by date. The row of a date holds what was known before its value.
    starts : int, optional
        How many starting points to climb from. By default several for under 2000 observations or over 8 parameters,
        and else one.

    Returns
    -------
    Fit
        With one draw. A maximum on a bound is listed in `on_bound`, with a `BoundaryWarning`. It has
        `converged=False`, with the cause in `problems`, if no maximum was found or the filter is not invertible there.

    Examples
    --------
    >>> fit = bv.mle(bv.GARCH(), bv.datasets.sp500())
    >>> round(fit.loglik, 1)
    -6941.7
    >>> fit.std_errors()  # robust (QMLE)
    """
    return _estimate("mle", model, data, history, exog, starts)


def _estimate(
    method: str, model: Model, data: DataLike, history: DataLike | None, exog: Exog, starts: int | None
) -> Fit:
    model = require_estimable(model).suited_to(data)
    sample = model.prepare(data, history, exog=exog)

    def climb(one: Model, own: Sample) -> Fit:
        return point_fit(one, own, method, maximise(one.target(own), prior=method == "map", starts=starts))

    if isinstance(model, Mixture):
        return fit_members(model, sample, lambda part, own: climb(part.model, own))
    return climb(model, sample)


@delegating
def find_map(model: Model, data: Any, history: Any = None, *, exog: Exog = None, starts: int | None = None) -> Fit:
    """Find the posterior mode.

    It is that of a density in the quantities that the priors are stated on: the parameters under the weak priors, and
    such as the logit of persistence under the market priors.

    Parameters
    ----------
    model, data, history, exog, starts
        As for `mle`.

    Returns
    -------
    Fit
        With one draw.

    Examples
    --------
    >>> bv.find_map(bv.GARCH(), bv.datasets.sp500()["2018":]).params
    """
    return _estimate("map", model, data, history, exog, starts)


@delegating
def fix(model: Model, data: Any, params: Mapping[str, Any], history: Any = None, *, exog: Exog = None) -> Fit:
    """Make a `Fit` from given parameters, without estimating anything.

    Parameters
    ----------
    model, data, history, exog
        As for `mle`; any length of data will do.
    params : dict
        A number for each parameter, or a list for several lags, in the units of the data.

    Examples
    --------
    >>> params = {"mu": 0.05, "omega": 0.02, "alpha": 0.1, "beta": 0.88}
    >>> round(bv.fix(bv.GARCH(), bv.datasets.sp500(), params).loglik, 3)
    -6943.957
    """
    sample = require_model(model).prepare(data, history, exog=exog, estimate=False)
    values = model.check_params(params, sample)
    fit = Fit(model, sample, values[None, None], "fixed")
    model.check_fit(values[None], sample)
    fit.require_finite()
    return fit
