"""A portfolio's prices and holdings, as the commands read them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from bayesvol.cli import updating
from bayesvol.cli.estimation import remembered_warnings
from bayesvol.cli.exog import read_panel_exog
from bayesvol.cli.output import say
from bayesvol.cli.panel_source import usable_series
from bayesvol.cli.source import Input, Source, _continued
from bayesvol.data.reading import read_panel
from bayesvol.data.series import is_dated, place
from bayesvol.data.settings import listing
from bayesvol.errors import DataWarning, InputError, warn
from bayesvol.portfolio.fit import PortfolioFit
from bayesvol.portfolio.holdings_file import read_holdings
from bayesvol.portfolio.margins import named
from bayesvol.portfolio.panel import joined

Refused = dict[str, InputError]


def read_book(source: Source, weights: Path | None, regressors: Sequence[str]) -> tuple[Input, pd.Series | None]:
    """Read the returns of the series that are held, and their weights if a file has them."""
    table, refused = _table(source)
    names = [name for name in [*table.columns, *refused] if name not in regressors]
    held = None if weights is None else read_holdings(weights, names)
    names = names if held is None else list(held.index)
    if len(names) < 2:
        raise InputError(
            f"A portfolio needs at least two series, and {weights or source.file} has one. For one, use `bayesvol fit`."
        )
    read = _returns(source, table, refused, names, {})
    if held is not None:
        read.record["account"].append(f"Read {len(held)} holdings from {weights}, which add to {held.sum():z,.10g}.")
    say("\n".join(read.record["account"]))
    return read, held


def _table(source: Source) -> tuple[pd.DataFrame, Refused]:
    if source.series is not None or len(source.column or ()) > 1 or source.file.startswith("example:"):
        raise InputError("A portfolio takes a file of several series, with --column at most once and no --series.")
    refused: Refused = {}
    return read_panel(
        source.file, source.column[0] if source.column else None, refused=refused, **source.options
    ), refused


def _returns(
    source: Source, table: pd.DataFrame, refused: Refused, names: list[str], last_prices: Mapping[str, pd.Series]
) -> Input:
    """Turn some series into returns. `last_prices` go before those of the file, so that no return is lost."""
    _refuse_any(refused, names)
    table = joined({name: _after(last_prices.get(name), table[name].dropna()) for name in names})
    data, kind = usable_series(table, source._kinds(1)[0], refused)
    if kind not in ("prices", "returns"):
        raise InputError(f"{source.file} was read as {kind}. If it holds prices or returns, say which with --input.")
    if not last_prices:  # in an update, a series that has not traded since has no return
        _refuse_any(refused, names)
    _refuse_any({name: error for name, error in refused.items() if name in names and table[name].count() > 1}, names)
    account = [f"Read {len(names)} series of {source.file} as {kind}: {listing(names)}."]
    data = source._between(data, account)
    ends = {name: x.last_valid_index() for name, x in data.items() if x.count() and kind == "prices"}
    record = {
        "file": source.file,
        "column": source.column,
        "input": [kind],
        "format": source.options,
        "account": account,
        "last_prices": {name: float(table.loc[end, name]) for name, end in ends.items()},
    }
    return Input(data, "returns", None, record)


def _after(last: pd.Series | None, prices: pd.Series) -> pd.Series:
    return last if last is not None and prices.empty else _continued(last, prices)


def _refuse_any(refused: Refused, names: list[str]) -> None:
    for name in names:
        if name in refused:
            raise InputError(f"The series {name!r} cannot be used. {refused[name]} Or leave it out of --weights.")


def updated(fit: PortfolioFit, source: Source, exog_file: str | None) -> PortfolioFit:
    """Move a fit through the later rows of a file. Without any, return the same fit."""
    record = fit.details.get("source", {})
    old = {name: margin.sample.data for name, margin in fit.margins.items()}
    last = {name: pd.Series([x], old[name].index[-1:]) for name, x in record.get("last_prices", {}).items()}
    with remembered_warnings() as warned:
        source = updating._as_before(source, record)
        table, refused = _table(source)
        if not (is_dated(fit.scores.index) and is_dated(table.index)):
            raise InputError("A portfolio is updated by date, so both the fit and the file need dates. Fit it again.")
        names = [str(name) for name in old if name in table or name in refused]
        if not names:
            raise InputError(f"{source.file} has none of the fit's series: {listing(old)}. Check the file.")
        if absent := [name for name in old if name not in names]:
            warn(
                f"{source.file} lacks {listing(absent)}. The correlations move only once all have a date.", DataWarning
            )
        read = _returns(source, table, refused, names, last)
        if read.record["input"] == ["prices"] and (fit.units, fit.model.returns) != ("percent", "log"):
            raise InputError("Prices become percent log returns, and the fit has others. Give a file of its returns.")
        new = {
            name: named(name, partial(updating._later_dates, old[name], returns.dropna()))
            for name, returns in read.data.items()
        }
        if not any(map(len, new.values())) and exog_file is None:
            return fit
        models = [margin.model for margin in fit.margins.values()]
        has_exog = exog_file is not None or record.get("has_exog")
        moved = fit.update(new, exog=read_panel_exog(models, exog_file, source) if has_exog else None)
    line = (
        f"Moved through {sum(map(len, new.values())):,} returns of {source.file}, to {place(moved.scores.index, -1)}."
    )
    say(line)
    # A file that ends before a series does must not take its last price back.
    prices = {name: x for name, x in read.record["last_prices"].items() if len(new[name])}
    record = read.record | {
        "has_exog": record.get("has_exog"),
        "last_prices": record.get("last_prices", {}) | prices,
        "account": [*record.get("account", ())[:20], line],
    }
    # What was wrong with one day's file is no note for later days.
    return replace(moved, details={**fit.details, "source": record, "update_warnings": warned})
