"""Fit a model's risk-neutral parameters to a panel of option quotes."""

from dataclasses import asdict
from typing import Any

from bayesvol.errors import BoundaryWarning, ConvergenceWarning, InputError, unknown_name, warn
from bayesvol.inference.nuts import Settings, run_nuts
from bayesvol.inference.point import maximise
from bayesvol.models.core.model import Model
from bayesvol.options.panel import Panel
from bayesvol.options.result import Calibration
from bayesvol.priors.prior import Prior
from bayesvol.seeds import Seed, whole_seed

METHODS = ("mle", "map", "nuts")
_SAMPLER_OPTIONS = ("draws", "tune", "chains", "cores", "sampler", "target_accept")


def calibrate(
    model: Model,
    quotes: Any,
    variance: Any,
    *,
    units: str | None = None,
    method: str = "mle",
    night: float = 1.0,
    history: Any = None,
    error_prior: Prior | float | None = None,
    starts: int | None = None,
    seed: Seed = None,
    progress: bool = True,
    **sampler: Any,
) -> Calibration:
    """Estimate risk-neutral parameters from option quotes on many dates, as in Feunou (2023).

    Each quote's implied volatility is the model's plus an independent normal error with standard deviation
    `error_sd`. The model's state on a date is filtered from realized variance up to and including that date.

    Parameters
    ----------
    model : ARG, GARG or MARG
        Its priors and its region apply to the risk-neutral parameters.
    quotes : Quotes, DataFrame or path
        The result of `prepare_quotes`, or anything that it takes.
    variance : Series
        Daily realized variance, dated, with a value on every quote date. The dates before the first quote set
        the start, unless `history` or the model's `start` does.
    units : {"decimal", "percent", "annualised"}
        Those of `variance`, as in `price_options`.
    method : {"mle", "map", "nuts"}
    night : float
        The factor that turns realized variance into the variance from close to close.
    history : Series, array or list, optional
        Earlier values of `variance`.
    error_prior : Prior or float, optional
        For `error_sd`, an annual volatility as a decimal. By default HalfNormal(0.1).
    starts : int, optional
        For a point estimate, how many starting points to climb from.
    seed, progress, **sampler
        For NUTS, as in `sample`: also `draws`, `tune`, `chains`, `cores`, `sampler` and `target_accept`.

    Returns
    -------
    Calibration
    """
    if method not in METHODS:
        raise unknown_name("method", method, METHODS)
    for name in sampler:
        if name not in _SAMPLER_OPTIONS:
            raise unknown_name("option", name, _SAMPLER_OPTIONS)
        if method != "nuts":
            raise InputError(f"{name} is an option of the sampler. Leave it out, or pass method='nuts'.")
    if method == "nuts" and starts is not None:
        raise InputError("starts is an option of the search. Leave it out, or pass method='mle'.")
    panel, seed = Panel.of(model, quotes, variance, history, units, night, error_prior), whole_seed(seed)

    if method == "nuts":
        cores = sampler.pop("cores", None)
        settings = Settings(seed=seed, **{name: x for name, x in sampler.items() if x is not None})
        chains = run_nuts(panel.target, settings, cores, progress)
        details = {"settings": asdict(settings), **chains.diagnostics}
        result = Calibration(panel, method, chains.draws, chains.problems, {}, chains.statistics, details)
    else:
        found = maximise(panel.target, prior=method == "map", starts=starts)
        stopped = ("The search stopped short of a maximum. Try more starts=, or a simpler model.",)
        result = Calibration(panel, method, found.values[None, None], found.problems and stopped, found.on_bound)
    if result.on_bound:
        warn(
            f"The {model.name} calibration lies on the bound of {' and '.join(result.on_bound)}. Standard "
            "errors do not have their usual meaning there.",
            BoundaryWarning,
        )
    if result.problems:
        warn(f"The {model.name} calibration did not converge. {' '.join(result.problems)}", ConvergenceWarning)
    result.check_likelihood()
    return result


def calibration_model(
    model: Model,
    quotes: Any,
    variance: Any,
    *,
    units: str | None = None,
    night: float = 1.0,
    history: Any = None,
    error_prior: Prior | float | None = None,
) -> Any:
    """Make the `pm.Model` of a calibration, for plain `pm.sample` and `pm.find_MAP`.

    It has a variable for each parameter and for `error_sd`, and the likelihood, with its gradient, as a potential.

    Parameters
    ----------
    model, quotes, variance, units, night, history, error_prior
        As for `calibrate`.
    """
    from bayesvol.models.core.pymc_graph import build_target

    return build_target(Panel.of(model, quotes, variance, history, units, night, error_prior).target)
