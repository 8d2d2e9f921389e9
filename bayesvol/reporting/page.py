"""The HTML report: one file, with no script and nothing to fetch."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

import bayesvol
from bayesvol.data.atomic import atomic_path
from bayesvol.data.regressors import Exog
from bayesvol.errors import InputError, collected_warnings
from bayesvol.evaluation.tables import by_name, require_fit
from bayesvol.fit.fit import Fit
from bayesvol.models.core.registry import exog_for
from bayesvol.models.core.verbs import delegating
from bayesvol.reporting import sections
from bayesvol.reporting.figures import drawing
from bayesvol.reporting.findings import Findings, Units
from bayesvol.reporting.ranking import Comparison
from bayesvol.reporting.text import printable
from bayesvol.seeds import Seed


def _portfolio_report(*args: Any, **options: Any) -> Path:
    from bayesvol.reporting import portfolio_page

    return portfolio_page.report(*args, **options)


@partial(delegating, to=_portfolio_report)
def report(
    fit: Fit | Sequence[Fit] | Mapping[str, Fit],
    path: str | os.PathLike[str],
    *,
    title: str | None = None,
    units: Units = None,
    horizon: int = 10,
    level: float = 0.01,
    seed: Seed = 0,
    compare: str | None = None,
    exog: Exog = None,
) -> Path:
    """Write one self-contained HTML page on a fit, or on several with their comparison.

    Parameters
    ----------
    fit : Fit, list of Fit, or dict of Fit by name
        Or the fit of a `DCC`, which also takes `weights` and `money`, as its forecast's `portfolio` does.
    path : str or path
        An older file is replaced atomically.
    title : str, optional
        By default it is made from the name of the series.
    units : str or list of str, optional
        Of the data, such as "%"; a list for a model of several series. They label figures and change no number.
    horizon : int
        How many steps to forecast.
    level : float
        The tail of VaR and ES: 0.01 for 99%.
    seed : int or Generator
        Of the forecast's paths and the predictive checks.
    compare : {"loo", "lfo", "aic", "bic"}, optional
        How `compare` ranks several fits. By default "loo" for posteriors and "bic" for point fits, which refit
        nothing, and "lfo" for a mixture of the two.
    exog : DataFrame, optional
        The regressors of the dates to forecast, as for `Fit.forecast`.

    Returns
    -------
    Path
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file, such as 'report.html', not a {type(path).__name__}.")
    fits = by_name(fit, "fits", lambda one: require_fit(one, "report").model.name)
    if exog is not None:
        own_exog = exog_for([require_fit(one, "report").model for one in fits.values()], exog)
        fits = {name: one.update(one.data.iloc[:0], exog=own_exog(one.model)) for name, one in fits.items()}
    found = {name: Findings(require_fit(one, "report"), units, horizon, level, seed) for name, one in fits.items()}
    if compare is not None and len(found) == 1:
        raise InputError("compare ranks several fits. Pass a list of them, or leave it out.")
    write_page(found, Path(path), title, Comparison(found, compare) if len(found) > 1 else None)
    return Path(path)


def write_page(
    found: Mapping[str, Findings], path: Path, title: str | None = None, comparison: Comparison | None = None
) -> None:
    """`report`, for what has been worked out already."""
    order = comparison.order if comparison else list(found)
    names = " and ".join(dict.fromkeys(x.subject for x in found.values()))
    # The figures repeat work whose warnings are on the page already.
    with atomic_path(path) as temporary, drawing(), collected_warnings():
        page = _template().render(
            title=f"Volatility report: {names}" if title is None else title,
            fits=[sections.of_fit(name, found[name]) for name in order],
            comparison=comparison and comparison.section(),
            version=bayesvol.__version__,
        )
        temporary.write_text(page, encoding="utf-8")


def _text(value: Any) -> Any:
    return value if hasattr(value, "__html__") else printable(value, lines=True)


@cache
def _template() -> Any:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_text,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("report.html")
