"""Plots of panels, recovery studies, calibration and priors."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesvol import limits
from bayesvol.errors import InputError, unknown_name
from bayesvol.reporting import style
from bayesvol.reporting.text import label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayesvol.studies.panel import PanelFits
    from bayesvol.studies.pooling import PooledFits
    from bayesvol.studies.prior import PriorPredictive
    from bayesvol.studies.recovery import Recovery
    from bayesvol.studies.sbc import RankCalibration

__all__ = ["forecast_errors", "panel", "power_scaling", "prior_predictive", "rank_ecdf", "ranks", "recovery"]

Names = str | Sequence[str] | None
_MEASURES = {"bias": "bias", "mad": "mean absolute error", "rmse": "RMSE", "coverage": "coverage"}
_MOST_NAMED = 40


def panel(study: PanelFits | PooledFits, parameter: str = "persistence", ax: Axes | None = None) -> Axes:
    """Draw each series' estimate of one quantity with its interval, in ascending order; a colour a model."""
    _require(study, "fit_many or sample_pooled", "PanelFits", "PooledFits")
    table = study.parameters
    table = table[table["parameter"] == _chosen("parameter", parameter, table["parameter"])[0]]
    order = table.groupby("series", sort=False)["estimate"].mean().sort_values().index
    groups = list(table.groupby("model", sort=False)) if "model" in table else [(None, table)]
    named = len(order) <= _MOST_NAMED
    ax = style.axis(ax, (6.0, 1.6 + 0.16 * len(order) * (1 + len(groups) / 4) if named else 5.0))
    for i, (model, rows) in enumerate(groups):
        y = order.get_indexer(rows["series"]) - 0.6 * (i - (len(groups) - 1) / 2) / len(groups)
        ax.hlines(y, rows["lower"], rows["upper"], color=_colour(i), linewidth=1.2 if named else 0.4)
        ax.plot(rows["estimate"], y, "o", color=_colour(i), ms=4 if named else 1.5, label=model and label(model))
    if named:
        ax.set_yticks(range(len(order)), [label(name, 30) for name in order])
    ax.set_ylim(-0.6, len(order) - 0.4)
    if "model" in table:
        ax.legend(frameon=False, fontsize=8.5, ncols=2, loc="lower left", bbox_to_anchor=(0, 1))
    return style.finish(ax, x=parameter, y="series" if named else "series, in order", legend=False)


def recovery(
    study: Recovery,
    measure: str = "estimate",
    parameters: Names = None,
    design: str | None = None,
    ax: Any = None,
) -> list[Axes]:
    """Draw how the estimators fare as the series grow, with a panel for each parameter.

    Parameters
    ----------
    study : Recovery
    measure : {"estimate", "bias", "mad", "rmse", "coverage"}
        "estimate" shows the median, the quartiles and the central 90% of the estimates, and the truth.
    parameters : str or list of str, optional
        By default the model's free parameters.
    design : str, optional
        The label of a design; by default the first. The figure's legend names it.
    """
    _require(study, "recovery", "Recovery")
    _chosen("measure", measure, ["estimate", *_MEASURES])
    design = _chosen("design", design, study.table["design"])[0]
    table, found = (x[x["design"] == design] for x in (study.table, study.estimates))
    own = [study.model.layout.labels[i] for i in study.model.space.free]
    names = _chosen("parameter", own if parameters is None else parameters, table["parameter"])
    lengths, estimators = pd.Index(sorted(table["n"].unique())), table["estimator"].unique()
    axes = style.axes(ax, len(names))
    for axis, name in zip(axes, names, strict=True):
        for i, estimator in enumerate(estimators):
            shift = 0.5 * (i - (len(estimators) - 1) / 2) / len(estimators)
            look: dict[str, Any] = {"color": _colour(i)}
            rows = _where(found if measure == "estimate" else table, parameter=name, estimator=estimator)
            if measure == "estimate":
                levels = [0.05, 0.25, 0.5, 0.75, 0.95]
                for n, values in rows.groupby("n")["estimate"]:
                    x, ends = lengths.get_loc(n) + shift, np.quantile(values, levels, method="nearest")
                    axis.vlines([x, x], ends[:2], ends[:2:-1], linewidth=[1, 4], **look)
                    axis.plot(x, ends[2], "o", markerfacecolor="white", markersize=5, **look)
                axis.plot([], [], linewidth=4, label=label(estimator), **look)
            else:
                rows = rows.sort_values("n")
                axis.plot(lengths.get_indexer(rows["n"]), rows[measure], "o-", label=label(estimator), **look)
        aims = {"estimate": _where(table, parameter=name)["truth"].iloc[0], "coverage": study.prob}
        axis.axhline(aims.get(measure, 0), color=style.INK, linestyle="--", linewidth=0.8)
        axis.set_xticks(range(len(lengths)), map(str, lengths))
        axis.set_xlim(-0.5, len(lengths) - 0.5)
        style.finish(axis, x="observations", y=_MEASURES.get(measure, measure), title=name, legend=False)
    several = study.table["design"].nunique() > 1
    axes[0].legend(title=label(design) if several else None, frameon=False, fontsize=8.5, title_fontsize=8.5)
    return axes


def forecast_errors(
    study: Recovery, target: str = "variance", design: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the RMSE of forecasts by step, for each estimator and length. See `Recovery.forecast_table`."""
    _require(study, "recovery", "Recovery")
    table = study.forecast_table
    if table.empty:
        raise InputError("The study has no forecasts. Run recovery with horizon=, such as horizon=10.")
    design = _chosen("design", design, table["design"])[0]
    table = _where(table, design=design, target=_chosen("target", target, table["target"])[0])
    ax, dashes = style.axis(ax), ("-", "--", ":", "-.")
    estimators, lengths = list(table["estimator"].unique()), sorted(table["n"].unique(), reverse=True)
    for (estimator, n), rows in table.groupby(["estimator", "n"], sort=False):
        colour, dash = _colour(estimators.index(estimator)), dashes[lengths.index(n) % 4]
        ax.plot(rows["step"], rows["rmse"], f".{dash}", color=colour, label=label(f"{estimator}, n = {n}"))
    ax.set_ylim(bottom=0)
    ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    several = study.table["design"].nunique() > 1
    return style.finish(ax, x="step", y=f"RMSE of the {target}", title=design if several else None)


def ranks(result: RankCalibration, quantities: Names = None, bins: int = 10, ax: Any = None) -> list[Axes]:
    """Draw a histogram of each quantity's ranks, over the band that holds a uniform bin 99 times in 100.

    A U means that the posteriors are too narrow, a hump that they are too wide, and a slope that they are biased.
    """
    from scipy import stats

    _require(result, "sbc", "RankCalibration")
    names, values = _chosen("quantity", quantities, result.ranks.columns), result.kept + 1
    edges = np.unique(np.linspace(0, values, limits.require_size("bins", bins, limits.TERMS) + 1).round())
    low, high = stats.binom.interval(0.99, len(result.ranks), np.diff(edges) / values)
    axes = style.axes(ax, len(names))
    for axis, name in zip(axes, names, strict=True):
        colour = style.MAIN if result.table.loc[name, "passed"] else style.ALERT
        axis.stairs(high, edges, baseline=low, fill=True, color=style.MUTED, alpha=style.BAND)
        axis.stairs(np.histogram(result.ranks[name], edges)[0], edges, color=colour, linewidth=1.6)
        title = f"{name}: p = {result.table.loc[name, 'p_value']:.2g}"
        style.finish(axis, x="rank of the truth", y="replications", title=title)
    return axes


def rank_ecdf(result: RankCalibration, quantities: Names = None, ax: Axes | None = None) -> Axes:
    """Draw each quantity's distribution of ranks less the uniform one. A line that leaves the band fails."""
    _require(result, "sbc", "RankCalibration")
    table, ax = result.ecdf_difference(), style.axis(ax)
    ax.fill_between(table.index, table["lower"], table["upper"], color=style.MUTED, alpha=style.BAND, lw=0)
    for i, name in enumerate(_chosen("quantity", quantities, result.ranks.columns)):
        ax.plot(table.index, table[name], color=_colour(i), linewidth=1.1, label=label(name))
    bottom, top = ax.get_ylim()
    ax.set_ylim(bottom, top + 0.25 * (top - bottom))
    ax.legend(frameon=False, fontsize=8, ncols=4, loc="upper center", columnspacing=1, handlelength=1.2)
    title = f"{type(result.model).__name__} {'passed' if result.passed else 'failed'}"
    return style.finish(ax, x="fractional rank", y="share less the uniform share", title=title, legend=False)


def power_scaling(table: pd.DataFrame, parameters: Names = None, ax: Any = None) -> list[Axes]:
    """Draw the result of `power_scale`: each posterior mean and interval by power. A cross is unreliable."""
    if not isinstance(table, pd.DataFrame) or "power" not in table:
        raise InputError("Pass the table that power_scale(fit) returns.")
    names, powers = _chosen("parameter", parameters, table["parameter"]), sorted(table["power"].unique())
    axes = style.axes(ax, len(names))
    for axis, name in zip(axes, names, strict=True):
        for i, component in enumerate(("prior", "likelihood")):
            rows = _where(table, parameter=name, component=component).sort_values("power")
            axis.fill_between(rows["power"], rows["lower"], rows["upper"], color=_colour(i), alpha=0.15, lw=0)
            axis.plot(rows["power"], rows["mean"], ".-", color=_colour(i), label=component)
            doubtful = rows[~rows["reliable"]]
            axis.plot(doubtful["power"], doubtful["mean"], "x", color=style.INK)
        axis.set_xscale("log")
        axis.set_xticks(powers, [f"{power:g}" for power in powers])
        axis.set_xticks([], minor=True)
        style.finish(axis, x="power", y="posterior", title=name, legend=axis is axes[0])
    return axes


def prior_predictive(check: PriorPredictive, statistics: Names = None, ax: Any = None) -> list[Axes]:
    """Draw the distribution function of each statistic under the priors, and the data's own value."""
    _require(check, "prior_predictive", "PriorPredictive")
    names = _chosen("statistic", statistics, check.table.index)
    axes = style.axes(ax, len(names))
    for axis, name in zip(axes, names, strict=True):
        values, row = check.statistics[name].dropna(), check.table.loc[name]
        axis.ecdf(values, color=style.MAIN, label="priors")
        axis.axvline(row["observed"], color=style.INK if row["inside"] else style.ALERT, label="data")
        low, high = min(values.quantile(0.01), row["observed"]), max(values.quantile(0.99), row["observed"])
        if low > 0 and high > 20 * low:
            axis.set_xscale("log")
            axis.set_xlim(low / 1.3, high * 1.3)
            axis.xaxis.set_major_formatter("{x:g}")
            axis.tick_params(axis="x", which="minor", labelbottom=False)
        else:
            axis.set_xlim(low - 0.05 * (high - low), high + 0.05 * (high - low))
        style.finish(axis, x=name, y="share below", legend=axis is axes[0])
    return axes


def _require(result: object, source: str, *classes: str) -> None:
    # By name, so that drawing a fit does not load the studies.
    if type(result).__name__ not in classes:
        raise InputError(f"This plot takes the result of {source}, not a {type(result).__name__}.")


def _chosen(what: str, wanted: Names, known: Iterable[str]) -> list[str]:
    valid = list(dict.fromkeys(known))
    names = valid if wanted is None else [wanted] if isinstance(wanted, str) else list(wanted)
    if not names or not set(names) <= set(valid):
        raise unknown_name(what, next((x for x in names if x not in valid), wanted), valid)
    return names


def _where(table: pd.DataFrame, **values: Any) -> pd.DataFrame:
    return table[np.all([table[name] == value for name, value in values.items()], axis=0)]


def _colour(number: int) -> str:
    return style.COLORS[number % len(style.COLORS)]
