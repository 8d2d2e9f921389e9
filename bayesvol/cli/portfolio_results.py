"""The files that commands write for a portfolio, and what they print of it."""

from dataclasses import replace
from pathlib import Path

from bayesvol.cli.folder import result_folder
from bayesvol.cli.output import NOT_CONVERGED, SUCCESS, advise, make_folder, print_table, say, write_json, write_table
from bayesvol.cli.portfolio_source import updated
from bayesvol.cli.results import Outlook
from bayesvol.cli.source import Source
from bayesvol.errors import InputError
from bayesvol.portfolio.fit import PortfolioFit
from bayesvol.portfolio.holdings_file import read_holdings
from bayesvol.portfolio.storage import read
from bayesvol.reporting.portfolio_findings import PortfolioFindings
from bayesvol.reporting.portfolio_page import contribution_text, write_page

_ROWS_SHOWN = 10


def publish(fit: PortfolioFit, out: Path, is_new: bool) -> int:
    """Write the files together, print the risk and the verdict, and give the exit code."""
    with result_folder(out) as folder:
        if is_new:
            folder.save_fit(fit, out / "fit.nc")  # type: ignore[arg-type]
        else:
            fit.save(out / "fit.nc")
        found = PortfolioFindings(fit, **fit.details.get("holdings", {}), **fit.details["outlook"])
        write_json(found.plain(), out / "summary.json")
        write_table(found.contributions, out / "contributions.csv")
        write_table(fit.correlation_matrix(), out / "correlation.csv")
        write_page(found, out / "report.html")
    say("\n".join(fit.heading()[:2]))
    advise("\n".join(["", *found.lines()]))
    title = f"The largest contributions to the next {fit.frequency.unit}'s risk"
    print_table(contribution_text(found).head(_ROWS_SHOWN).rename_axis(None), title)
    say(f"\nWrote report.html, summary.json, contributions.csv, correlation.csv and fit.nc in {out}")
    return SUCCESS if fit.converged else NOT_CONVERGED


def update(
    path: Path, source: Source, outlook: Outlook, out: Path | None, exog: str | None, weights: Path | None
) -> int:
    """`bayesvol update`, for a portfolio."""
    if out is None and path.name != "fit.nc":
        raise InputError(f"{path} is not in a folder that `bayesvol portfolio` wrote. Name one with --out.")
    if outlook.units is not None:
        raise InputError("A portfolio's figures are labelled already. Leave out --units.")
    before = read(path)
    changes: dict[str, object] = {"outlook": outlook.arguments(before)}  # type: ignore[arg-type]
    if weights is not None:
        holdings = before.holdings(read_holdings(weights, list(map(str, before.series))), None)
        # Small amounts would pass for shares, so a book in money stays one unless the weights add to 1.
        stays = before.details.get("holdings", {}).get("money", False) and abs(holdings.weights.sum() - 1) > 0.005
        changes["holdings"] = {"weights": holdings.weights.to_dict(), "money": bool(holdings.money or stays)}
    after = updated(before, source, exog)
    if after is before:
        say(f"{source.file} has no rows after the fit's last.")
        if out is None and weights is None and not outlook.arguments():
            return SUCCESS if before.converged else NOT_CONVERGED
    return publish(replace(after, details={**after.details, **changes}), make_folder(out or path.parent), is_new=False)
