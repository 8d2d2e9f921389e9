"""The files that commands write for a fit, and what they print of it."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayesvol.cli.options import Horizon, Level
from bayesvol.cli.output import NOT_CONVERGED, SUCCESS, print_table, say, write_json
from bayesvol.errors import InputError

if TYPE_CHECKING:
    from bayesvol.fit.fit import Fit
    from bayesvol.reporting.findings import Findings


@dataclass(frozen=True)
class Outlook:
    """--horizon, --level and --units."""

    horizon: Horizon = 10
    level: Level = 0.01
    units: Annotated[
        str | None, typer.Option("--units", metavar="TEXT", help="Labels the figures, such as %. No number changes.")
    ] = None

    def __post_init__(self) -> None:
        if not 0 < self.level <= 0.5:
            raise InputError(f"The level is the tail's probability, up to 0.5: 0.01 for 99%. It is not {self.level}.")

    def findings(self, fit: Fit, seed: int | None = None, **checking: int) -> Findings:
        """The checks and forecasts of a fit, which repeat whenever the fit does."""
        from bayesvol.reporting.findings import Findings

        return Findings(fit, self.units, self.horizon, self.level, seed or fit.seed or 0, **checking)


def publish(fit: Fit, out: Path, outlook: Outlook) -> int:
    """Write fit.nc, summary.json and report.html, print the verdict, and give the exit code."""
    # First, so that nothing that follows can cost the fit.
    fit.save(out / "fit.nc")

    from bayesvol.fit.summary import formatted
    from bayesvol.reporting import style
    from bayesvol.reporting.page import write_page

    print_table(formatted(style.summary(fit)), "\n".join(fit.heading()[: 2 if fit.is_posterior else 3]))
    found = outlook.findings(fit)
    say("\n".join(["", *found.lines()]))
    write_json(found.plain(), out / "summary.json")
    write_page({fit.model.name: found}, out / "report.html")
    say(f"\nWrote fit.nc, summary.json and report.html in {out}")
    return SUCCESS if fit.converged else NOT_CONVERGED
