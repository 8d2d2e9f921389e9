"""Rank fits to the same data."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesvol.data.regressors import Exog
from bayesvol.data.series import place
from bayesvol.errors import AccuracyWarning, ConvergenceWarning, InputError, collected_warnings, unknown_name, warn
from bayesvol.evaluation.accuracy import mean_error
from bayesvol.evaluation.loo import leave_one_out
from bayesvol.evaluation.mixing import MixedReweighting
from bayesvol.evaluation.reweighting import MAX_K, POINT_SCHEDULE, Reweighting, check_max_k
from bayesvol.evaluation.soundness import failure
from bayesvol.evaluation.tables import by_name, incomparable, noted, require_fit
from bayesvol.evaluation.walk import Request, first_position, walk
from bayesvol.fit.ensemble import Ensemble
from bayesvol.fit.fit import Fit
from bayesvol.fit.several import require_same_data
from bayesvol.inference.chains import Settings
from bayesvol.inference.point import mle
from bayesvol.inference.stacking import stacking_weights
from bayesvol.models.core.model import MINIMUM_LENGTH, Model
from bayesvol.models.core.registry import require_model
from bayesvol.seeds import Seed, whole_seed

_CRITERIA = ("aic", "bic")
METHODS = ("lfo", "loo", *_CRITERIA)


def _failures(fits: Mapping[Any, Fit]) -> tuple[np.ndarray, list[str]]:
    """Which fits to rank last and give no weight, with a note on each that failed. If all did, all are ranked."""
    causes = {name: failure(fit) for name, fit in fits.items()}
    failed = np.array([bool(cause) for cause in causes.values()])
    outcome = "its score means little" if failed.all() else "it is ranked last, with no weight"
    notes = [f"The fit of {name} failed, so {outcome}. {cause}" for name, cause in causes.items() if cause]
    for note in notes:
        warn(note, ConvergenceWarning)
    return failed & ~failed.all(), notes


def _ranking(scores: pd.DataFrame, failed: np.ndarray) -> pd.DataFrame:
    if not np.isfinite(scores).all(axis=None):
        row, column = np.argwhere(~np.isfinite(scores.to_numpy()))[0]
        raise InputError(
            f"{scores.columns[column]} gives no density to the value at {place(scores.index, row)}. Check that"
            " value, or leave the model out."
        )
    gaps = scores.sub(scores[scores.sum()[~failed].idxmax()], axis=0)
    weights = np.zeros(len(failed))
    weights[~failed] = stacking_weights(scores.to_numpy()[:, ~failed]).round(8)
    columns = {
        "elpd": scores.sum(),
        "se": [len(x) * mean_error(x) for x in scores.to_numpy().T],
        "elpd_diff": gaps.sum(),
        "diff_se": [len(x) * mean_error(x) for x in gaps.to_numpy().T],
        "weight": weights,
    }
    return pd.DataFrame(columns)


def _forecaster(name: str, fit: Fit, max_k: float) -> Reweighting | MixedReweighting:
    if isinstance(fit, Ensemble):
        return MixedReweighting(fit.model, {key: _of_one(key, own, max_k) for key, own in fit.fits.items()})
    return _of_one(name, fit, max_k)


def _is_estimate(fit: Fit) -> bool:
    members = fit.fits.values() if isinstance(fit, Ensemble) else [fit]
    return any(member.method in ("mle", "map") for member in members)


def _of_one(name: str, fit: Fit, max_k: float) -> Reweighting:
    if fit.is_posterior:
        used, briskly = dict(fit.details.get("settings", {})), fit.details.get("brisk", False)
        if briskly:  # fewer dates may need the usual run
            del used["tune"], used["target_accept"]
        settings = replace(Settings(**fit.model.sampler_defaults | used), sampler="nutpie")
        return Reweighting(fit.model, "nuts", settings, max_k, briskly=briskly)
    if fit.method not in ("mle", "map", "fixed"):
        raise InputError(f"{name} was fitted by {fit.method}, which cannot be repeated here. Use sample or mle.")
    return Reweighting(fit.model, fit.method, params=fit.params if fit.method == "fixed" else None)


def _future(
    fits: dict[str, Fit], first: Any, max_k: float, seed: Seed, **running: Any
) -> tuple[pd.DataFrame, list, list]:
    index = next(iter(fits.values())).sample.data.index
    begin = first_position(index, first, len(index) // 2, MINIMUM_LENGTH)
    plans = {
        name: (
            _forecaster(name, fit, max_k),
            fit.sample,
            POINT_SCHEDULE if _is_estimate(fit) else len(index),
        )
        for name, fit in fits.items()
    }
    found, notes = walk(plans, begin, Request(), whole_seed(seed), description="Comparing", **running), []
    for name, records in found.items():
        for record in records:
            if "error" in record and not record.get("unsound"):
                raise InputError(
                    f"{name} could not be fitted to the dates before {place(index, record['first'])}"
                    f" ({record['error']}) Pass a later first, or method='loo'."
                )
        if doubtful := [record["problem"] for record in records if record.get("problem")]:
            notes.append(f"{len(doubtful)} of {len(records)} refits of {name} did not converge. {doubtful[0]}")
            warn(notes[-1], ConvergenceWarning)
    scores, failures = _shared_scores(found, index)
    for name, own in failures.groupby("model", sort=False):
        notes.append(
            f"{name} failed in {len(own)} window(s), whose {own['lost'].sum()} dates are left out for every model. That"
            f" may flatter it; see attrs['failures']. The first: {own['error'].iloc[0]}"
        )
        warn(notes[-1], ConvergenceWarning)
    table = _ranking(scores, np.zeros(len(fits), bool)).assign(refits=[len(x) for x in found.values()])
    heading = (
        f"elpd is the leave-future-out log predictive density of the {len(scores)} observations from"
        f" {place(scores.index, 0)}, each given the earlier ones alone. Higher is better."
    )
    return table, [heading, *notes], failures.to_dict("records")


def _shared_scores(found: dict[str, list[dict[str, Any]]], index: pd.Index) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The log scores on the dates for which every model had a sound estimate, and the windows that failed."""
    scores = np.zeros((len(index), len(found)))
    scored = np.zeros(scores.shape, bool)
    rows = []
    for column, (name, records) in enumerate(found.items()):
        for record in records:
            span = slice(record["first"], record["first"] + record["count"])
            if "error" in record:
                rows.append((name, place(index, record["first"] - 1), record["count"], record["error"]))
            else:
                scores[span, column] = record["columns"]["log_score"][:, 0]
                scored[span, column] = True
    failures = pd.DataFrame(rows, columns=["model", "origin", "lost", "error"])
    shared = scored.all(axis=1)
    if shared.sum() < 2:
        worst = failures.groupby("model")["lost"].sum().idxmax()
        raise InputError(
            f"{worst} failed in so many windows that the models share under 2 dates. Leave it out, or pass a later"
            f" first. Its first failure: {failures.loc[failures['model'] == worst, 'error'].iloc[0]}"
        )
    return pd.DataFrame(scores, index, list(found))[shared], failures


def _one_out(fits: dict[str, Fit], max_k: float, failed: np.ndarray) -> tuple[pd.DataFrame, list]:
    for name, fit in fits.items():
        if not fit.is_posterior:
            raise InputError(f"method='loo' needs posteriors, and {name} is a point fit. Use 'lfo', or sample it.")
    found = {name: leave_one_out(fit, max_k) for name, fit in fits.items()}
    index = next(iter(fits.values())).sample.fitted().data.index
    table = _ranking(pd.DataFrame({name: x[0] for name, x in found.items()}, index), failed)
    notes = [
        "elpd is by PSIS-LOO, which is approximate for a time series: later dates inform each prediction. Higher is"
        " better. Leave-future-out (lfo) has no such fault."
    ]
    for name, (_, count) in found.items():
        if count:
            notes.append(f"{name} has a Pareto k above {max_k:g} on {count} date(s), so its elpd is unreliable.")
            warn(f"{notes[-1]} Use method='lfo'.", AccuracyWarning)
    return table.assign(high_k=[x[1] for x in found.values()]), notes


def _criteria(fits: Mapping[Any, Fit], criterion: str, failed: np.ndarray) -> pd.DataFrame:
    rows = {}
    for name, fit in fits.items():
        if fit.is_posterior:
            raise InputError(f"{criterion.upper()} needs point fits, and {name} is a posterior. Use 'lfo' or 'loo'.")
        own = replace(fit, sample=fit.sample.fitted())
        rows[name] = fit.model.n_free, own.loglik, own.aic, own.bic
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows)), ["parameters", "loglik", *_CRITERIA])
    gap = table[criterion] - table[criterion][~failed].min()
    odds = np.exp(-gap.mask(failed, np.inf) / 2)
    return table.assign(**{f"{criterion}_diff": gap, "weight": odds / odds.sum()})


def compare(
    fits: Iterable[Fit] | Mapping[str, Fit],
    method: str | None = None,
    *,
    first: Any = None,
    max_k: float = MAX_K,
    seed: Seed = 0,
    executor: Any = None,
    workers: int | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Rank fits to the same data, the best first.

    Parameters
    ----------
    fits : list of Fit, or dict by name
    method : {"lfo", "loo", "aic", "bic"}, optional
        By default "bic" if all are point fits, and otherwise "lfo".

        "lfo" scores each date from `first` on by its density given the earlier dates alone (Bürkner, Gabry and
        Vehtari 2020). It samples the posterior of the dates before `first`, reweights those draws as dates
        arrive, and samples again when the weights fail. A point fit is repeated every 20 observations.
        "loo" is quick and refits nothing, but is only approximate for a time series.
    first : date or int, optional
        For "lfo": a date, or a position (negative from the end). By default the middle.
    max_k : float
        The Pareto k above which importance weights are not trusted.
    seed : int or Generator
        Of the refits.
    executor, workers, progress
        As for `backtest`. By default the refits run in this process.

    Returns
    -------
    DataFrame
        By model. For "lfo" and "loo": `elpd`, the summed log predictive density, with its Newey-West error `se`;
        `elpd_diff` from the best, with `diff_se`; the stacking `weight`; and the number of `refits`, or of dates
        with a `high_k`. For "aic" and "bic": `parameters`, `loglik`, both criteria, the chosen one's difference
        from the best, and the `weight` exp(-difference/2), normalised. All have `converged`, and
        `attrs["notes"]` says how to read them.

        A fit that failed, as `Backtest.failures` defines it, is ranked last with no weight. For "lfo" it is the refits
        that count: the dates of a failed one are left out for every model, and `attrs["failures"]` lists them.

    Examples
    --------
    >>> fits = {dist: bv.mle(bv.GARCH(dist=dist), bv.datasets.sp500()) for dist in ("normal", "t")}
    >>> list(bv.compare(fits).index)
    ['t', 'normal']
    """
    named = by_name(fits, "fits", lambda fit: require_fit(fit, "compare").model.name)
    named = {name: require_fit(fit, "compare") for name, fit in named.items()}
    require_same_data(named)
    if method is None:
        method = "lfo" if first is not None or any(fit.is_posterior for fit in named.values()) else "bic"
    if method not in METHODS:
        raise unknown_name("method", method, METHODS)
    if method != "lfo" and any(x is not None for x in (first, executor, workers)):
        raise InputError(f"method={method!r} refits nothing. Leave out first, executor and workers, or use 'lfo'.")
    max_k = check_max_k(max_k)
    failed, of_failed = (np.zeros(len(named), bool), []) if method == "lfo" else _failures(named)
    if method == "lfo":
        executor = "serial" if executor is None and workers is None else executor
        table, notes, windows = _future(
            named, first, max_k, seed, executor=executor, workers=workers, progress=progress
        )
    elif method == "loo":
        table, notes = _one_out(named, max_k, failed)
    else:
        table, notes = _criteria(named, method, failed), [f"Ranked by {method.upper()}. Lower is better."]
        if others := [name for name, fit in named.items() if fit.method != "mle"]:
            notes.append(f"The criteria assume maximum likelihood, and so are too high for {', '.join(others)}.")
    table["converged"] = [fit.converged for fit in named.values()]
    notes += of_failed + incomparable({name: fit.model for name, fit in named.items()})
    notes += [f"{name}: {note}" for name, fit in named.items() for note in fit.notes]
    key = table[method] if method in _CRITERIA else -table["elpd"]
    table = noted(table.iloc[np.lexsort((key, failed))].rename_axis("model"), notes)
    if method == "lfo":
        table.attrs["failures"] = windows
    return table


def search_orders(
    model: Model,
    data: Any,
    p: int | Iterable[int] = (1, 2, 3),
    q: int | Iterable[int] = (0, 1, 2),
    criterion: str = "bic",
    history: Any = None,
    *,
    exog: Exog = None,
) -> pd.DataFrame:
    """Fit a model by maximum likelihood at every pair of orders, and rank the pairs.

    Parameters
    ----------
    model : Model
        One with the options `p` and `q`. Its other options are kept.
    data, history, exog
        As for `mle`.
    p, q : int or list of int
        The orders to try.
    criterion : {"bic", "aic"}

    Returns
    -------
    DataFrame
        By (p, q), the best first, with the columns of `compare` and the parameters that lie `on_bound`. Pairs
        that the model does not have are named in `attrs["notes"]`.

    Examples
    --------
    >>> bv.search_orders(bv.GARCH(), bv.datasets.sp500(), p=[1], q=[0, 1])
    """
    if not {"p", "q"} <= set(require_model(model).options):
        raise InputError(f"{model.name} has no orders p and q. Use a model such as GARCH, GJR, APARCH or ARG.")
    if criterion not in _CRITERIA:
        raise unknown_name("criterion", criterion, _CRITERIA)
    model.prepare(data, history, exog=exog)
    fits, notes = {}, [f"Ranked by {criterion.upper()}. Lower is better."]
    for pair in itertools.product(*(x if isinstance(x, Iterable) else [x] for x in (p, q))):
        orders: dict[str, Any] = dict(zip("pq", pair, strict=True))
        try:
            with collected_warnings():  # needless lags lie on their bound, and the table says so
                fits[pair] = mle(replace(model, **orders), data, history, exog=exog)  # type: ignore[type-var]
        except InputError as error:
            notes.append(f"Left out {pair}: {error}")
    if not fits:
        raise InputError(" ".join(["No pair of orders could be fitted. Change p or q.", *notes[1:2]]))
    failed, of_failed = _failures(fits)
    table = _criteria(fits, criterion, failed).assign(
        converged=[fit.converged for fit in fits.values()],
        on_bound=[", ".join(dict.fromkeys(itertools.chain(*fit.on_bound.values()))) for fit in fits.values()],
    )
    return noted(table.iloc[np.lexsort((table[criterion], failed))].rename_axis(["p", "q"]), [*notes, *of_failed])
