"""The tables of a recovery study."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesvol.parallel.tasks import TaskResult
from bayesvol.studies.estimators import ESTIMATE_COLUMNS

TARGETS = ("value", "square", "mean", "variance")
_CELL = ["design", "n", "estimator"]
_SCORES = ["mean", "median", "bias", "bias_error", "mad", "rmse", "coverage"]

Truths = Mapping[str, Mapping[str, float]]


def gather(
    results: Sequence[TaskResult], truths: Truths, estimators: Sequence[str]
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Lay out each replication's estimates, forecast errors and failures."""
    found, forecasts, errors = [], [], []
    for result, estimator in itertools.product(results, estimators):
        design, n, replication = result.key
        place = design, n, estimator, replication
        value: Any = result.value[estimator] if result.ok else {"error": result.error}
        if "error" in value:
            errors.append((*place, value["error"]))
            continue
        found += [
            (*place, name, truth, *value["estimates"][name], value["converged"])
            for name, truth in truths[design].items()
            if name in value["estimates"]
        ]
        forecasts += [
            (*place, target, step, miss)
            for target, misses in value.get("forecasts", {}).items()
            for step, miss in enumerate(misses, 1)
        ]
    where = [*_CELL, "replication"]
    return (
        pd.DataFrame(found, columns=[*where, "parameter", "truth", *ESTIMATE_COLUMNS, "converged"]),
        pd.DataFrame(forecasts, columns=[*where, "target", "step", "error"]),
        pd.DataFrame(errors, columns=[*where, "error"]),
    )


def parameter_table(
    found: pd.DataFrame, truths: Truths, lengths: Sequence[int], estimators: Sequence[str], replications: int
) -> pd.DataFrame:
    """Score the estimates. An estimator that always failed keeps its rows, with no scores."""
    groups = dict(iter(found.groupby([*_CELL, "parameter"], sort=False)))
    fitted = {key[:-1] for key in groups}
    rows = []
    for cell in itertools.product(truths, lengths, estimators):
        for name, truth in truths[cell[0]].items():
            group = groups.get((*cell, name))
            if group is not None:
                rows.append([*cell, name, truth, *_score(group, truth), replications - len(group)])
            elif cell not in fitted:
                rows.append([*cell, name, truth, *[np.nan] * len(_SCORES), 0, 0, 0, replications])
    counts = ["intervals", "fits", "not_converged", "failed"]
    return pd.DataFrame(rows, columns=[*_CELL, "parameter", "truth", *_SCORES, *counts])


def _score(group: pd.DataFrame, truth: float) -> list[float]:
    values, ends = group["estimate"].to_numpy(), group[["lower", "upper"]].dropna()
    coverage = ((ends["lower"] <= truth) & (truth <= ends["upper"])).mean() if len(ends) else np.nan
    with np.errstate(invalid="ignore", over="ignore"):  # a half-life may be infinite
        misses = values - truth
        bias_error = misses.std(ddof=1) / np.sqrt(len(misses)) if len(misses) > 1 else np.nan
        sizes = [misses.mean(), bias_error, abs(misses).mean(), np.sqrt(np.mean(misses**2))]
    counts = [len(ends), len(group), int((~group["converged"]).sum())]
    return [values.mean(), float(np.median(values)), *sizes, coverage, *counts]


def forecast_table(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Score the forecasts by step."""
    keys, rows = [*_CELL, "target", "step"], []
    for key, group in forecasts.groupby(keys, sort=False):
        misses = group["error"].to_numpy()
        mse = np.mean(misses**2)
        rows.append([*key, misses.mean(), abs(misses).mean(), mse, np.sqrt(mse), len(misses)])
    return pd.DataFrame(rows, columns=[*keys, "bias", "mad", "mse", "rmse", "fits"])
