"""The plot of a series' stylised facts."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesvol.data.frequency import step_name
from bayesvol.evaluation import stylised
from bayesvol.reporting import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["stylised_facts"]


def _tails(ax: Axes, facts: stylised.StylisedFacts) -> None:
    sizes = np.sort(abs(facts.returns.to_numpy() - facts.moments["mean"]))[::-1] / facts.moments["sd"]
    ranks = np.unique(np.geomspace(1, len(sizes), 150).round().astype(int))
    ax.plot(sizes[ranks - 1], ranks, ".", color=style.INK, markersize=3.5, label="observed")
    sigmas = np.linspace(0, 1.05 * sizes[0], 200)
    expected = facts.expected_share(sigmas)
    ax.plot(sigmas, len(sizes) * expected["normal"], color=style.ALERT, label="normal")
    ax.plot(sigmas, len(sizes) * expected["t"], color=style.MAIN, label=f"t, nu = {facts.moments['t_nu']:.3g}")
    ax.set(yscale="log", ylim=(0.3, 2 * len(sizes)))
    style.finish(ax, "standard deviations from the mean", f"{step_name(facts.returns.index)}s beyond", "Tails")


def _bars(ax: Axes, values: pd.Series, band: pd.Series, label: str, title: str, step: str) -> None:
    ax.fill_between(values.index, -band, band, color=style.MUTED, alpha=style.BAND, linewidth=0, label=label)
    ax.vlines(values.index, 0, values, color=style.MAIN, linewidth=1.6)
    ax.margins(y=0.25)
    style.finish(ax, f"lag ({step}s)", "correlation", title)


def _ratios(ax: Axes, table: pd.DataFrame, step: str) -> None:
    reach = 1.96 * ((table["ratio"] - 1) / table["statistic"]).abs()
    ax.axhline(1, color=style.MUTED, linewidth=1)
    ax.errorbar(table.index, table["ratio"], reach, fmt="o", color=style.MAIN, markersize=4)
    ax.set_xticks(table.index)
    ax.margins(0.08, 0.2)
    style.finish(ax, f"horizon ({step}s)", "ratio, with 95% interval", "Variance ratio")


def stylised_facts(returns: Any, ax: Any = None, *, units: str | None = None) -> list[Axes]:
    """Draw the returns, their tails, their autocorrelations, the leverage effect and the variance ratios.

    Parameters
    ----------
    returns : StylisedFacts, or returns as for `bv.stylised_facts`
    ax : six axes, optional
    units : str, optional
        Of the returns, such as "%".
    """
    facts = returns if isinstance(returns, stylised.StylisedFacts) else stylised.stylised_facts(returns)
    panels, table, independent = style.axes(ax, 6), facts.autocorrelations, "95% if independent"
    panels[0].plot(style.dates(panels[0], facts.returns.index), facts.returns, color=style.MAIN, linewidth=0.4)
    style.finish(panels[0], y=style.with_units("return", units), title="Returns")
    _tails(panels[1], facts)
    step = step_name(facts.returns.index)
    _ratios(panels[2], facts.variance_ratios, step)
    _bars(panels[3], table["returns"], table["robust_band"], "95% if uncorrelated", "Autocorrelation of returns", step)
    _bars(panels[4], table["squares"], table["band"], independent, "Autocorrelation of squares", step)
    _bars(panels[5], table["leverage"], table["band"], independent, "Return with later squares", step)
    return panels
