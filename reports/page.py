"""A report as it is written: prose, tables, figures and the fits behind them."""

import io
import textwrap
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayesvol as bv

SEED = 1
COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00")
Row = dict[str, Any]


class Page:
    """The parts of one Markdown page. Nothing is written before `save`."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.contradicted: list[str] = []
        self._parts: list[str] = []
        self._images: dict[str, bytes] = {}
        self._fits: list[Any] = []

    def heading(self, text: str, level: int = 2) -> None:
        self._parts.append(f"{'#' * level} {text}")

    def text(self, *sentences: str) -> None:
        self._parts.append(_wrapped(" ".join(sentences)))

    def points(self, *points: str) -> None:
        self._parts.append("\n".join(_wrapped(f"- {point}", "  ") for point in points))

    def claim(self, holds: Any, statement: str) -> str:
        """Give a verdict that was written in advance, and mark it if the numbers no longer bear it out."""
        if np.all(holds):
            return statement
        self.contradicted.append(statement)
        return f"**[These numbers contradict the next statement.]** {statement}"

    def table(self, rows: Iterable[Row]) -> None:
        """Add a table from a dict for each row. A row may leave columns out."""
        rows = list(rows)
        header = list(dict.fromkeys(column for row in rows for column in row))
        body = [[_cell(row.get(column, "")) for column in header] for row in rows]
        self._parts.append("\n".join(f"| {' | '.join(line)} |" for line in [header, ["---"] * len(header), *body]))

    def figure(self, name: str, axes: Any, description: str) -> None:
        """Add the figure that holds some axes, as a PNG with a palette, which is a third of the size."""
        from PIL import Image

        full, small = io.BytesIO(), io.BytesIO()
        np.ravel(axes)[0].figure.savefig(full, format="png", dpi=90)
        Image.open(full).convert("RGB").quantize(255, Image.Quantize.MAXCOVERAGE).save(small, "png", optimize=True)
        path = f"figures/{self.name}_{name}.png"
        self._images[path] = small.getvalue()
        self._parts.append(f"![{description}]({path})")

    def checked(self, fit: Any) -> Any:
        """Count a fit or a calibration among those whose convergence the page reports."""
        self._fits.append(fit)
        return fit

    def mle(self, model: bv.Model, data: pd.Series, **options: Any) -> bv.Fit:
        return self.checked(bv.mle(model, data, **options))

    def sample(self, model: bv.Model, data: pd.Series, **options: Any) -> bv.Fit:
        """Sample under the weak priors, since the interval stands beside a paper's maximum likelihood estimate."""
        return self.checked(bv.sample(model.with_default_priors("weak"), data, seed=SEED, progress=False, **options))

    def save(self, folder: Path) -> None:
        """Write the page and its figures."""
        (folder / "figures").mkdir(parents=True, exist_ok=True)
        for path, image in self._images.items():
            (folder / path).write_bytes(image)
        failed = [fit for fit in self._fits if not fit.converged]
        count = f"{len(self._fits) - len(failed)} of" if failed else "All"
        made = f"Made by `python -m reports DATA_FOLDER {self.name}` with the seed {SEED}."
        fitted = (
            f" {count} {len(self._fits)} fits outside the simulations and backtests converged. Posteriors have the weak"
            " priors unless the page names others. [How to read the tables](README.md#tables)."
        )
        ending = [
            "---",
            _wrapped(made + fitted * bool(self._fits)),
            *(_wrapped(f"- **Not converged:** `{fit.model.name}`. {' '.join(fit.problems)}", "  ") for fit in failed),
        ]
        (folder / f"{self.name}.md").write_text("\n\n".join([*self._parts, *ending]) + "\n", encoding="utf-8")


def _wrapped(text: str, indent: str = "") -> str:
    words = " ".join(text.split())
    return textwrap.fill(words, 120, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)


def _cell(value: Any) -> str:
    return number(value) if isinstance(value, float) else str(value)


def number(value: float, digits: int = 3) -> str:
    """Round to some significant digits, but never inside the whole part."""
    return f"{value:.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:#.{digits}g}" if value else "0"


def p_value(value: float) -> str:
    return "< 0.001" if value < 0.001 else f"{value:.3f}"


def bound_mark(fit: bv.Fit, name: str) -> str:
    return " †" * any(name in names for names in fit.on_bound.values())


def listed(words: Iterable[Any]) -> str:
    *most, last = [*map(str, words)] or ["none"]
    return f"{', '.join(most)} and {last}" if most else last


def span(values: Iterable[float], form: str = ".2f") -> str:
    values = list(values)
    return f"{min(values):{form}} to {max(values):{form}}"


def dates(series: pd.Series) -> str:
    return f"{series.index[0]:%Y-%m-%d} to {series.index[-1]:%Y-%m-%d}"


def published(name: str, index: list[str]) -> pd.DataFrame:
    """Read a paper's table from published/."""
    return pd.read_csv(Path(__file__).parent / "published" / f"{name}.csv", comment="#", index_col=index)


def panels(rows: int, columns: int, height: float = 3.0, **options: Any) -> Any:
    """Make a grid of axes as wide as the page, without pyplot, so that no window opens."""
    from matplotlib.figure import Figure

    axes = Figure((10.5, height * rows), layout="constrained").subplots(rows, columns, **options)
    for ax in np.ravel(axes):
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(color="#e6e9ed", linewidth=0.6)
        ax.set_axisbelow(True)
    return axes


def title(ax: Any, text: str) -> None:
    ax.set_title(text, loc="left", fontsize=10.5, fontweight="bold")


def correlogram(ax: Any, values: np.ndarray, count: int) -> int:
    """Draw autocorrelations from lag 1 with the 95% band of `count` independent values. Return how many leave it."""
    band = 1.96 / np.sqrt(count)
    ax.axhspan(-band, band, color="#8a94a0", alpha=0.3, linewidth=0)
    ax.vlines(np.arange(1, len(values) + 1), 0, values, color=COLORS[0], linewidth=1.2)
    return int(np.sum(np.abs(values) > band))


class Beside:
    """A paper's estimates beside our MLE and our posterior's central 95% interval.

    `convert` turns a fit's quantities into the paper's own scale.
    """

    def __init__(
        self, paper: Mapping[str, float], point: bv.Fit, posterior: bv.Fit, convert: Callable[[Any], Any] = dict
    ) -> None:
        self.paper, self.point, self.posterior = dict(paper), point, posterior
        self.estimate = {name: x.item() for name, x in convert(point.quantities()).items()}
        draws = convert(posterior.quantities())
        self.interval = {name: np.quantile(draws[name], [0.025, 0.975]) for name in self.paper}
        self.outside = [name for name, (low, high) in self.interval.items() if not low <= self.paper[name] <= high]

    def rows(self, labels: Row | None = None, digits: int = 3) -> list[Row]:
        """Three rows of a table. `labels` lead the first."""
        paper = {name: f"**{x:g}**" if name in self.outside else f"{x:g}" for name, x in self.paper.items()}
        point = {name: number(self.estimate[name], digits) + bound_mark(self.point, name) for name in paper}
        interval = {name: f"{number(low)} to {number(high)}" for name, (low, high) in self.interval.items()}
        return [(labels or {}) | {"": "paper"} | paper, {"": "MLE"} | point, {"": "posterior"} | interval]


def held_out_scores(point: bv.Fit, posterior: bv.Fit, later: pd.Series) -> pd.DataFrame:
    """Each later date's one-step log score under both fits, with the parameters held and the state moving."""
    fits = {"MLE": point, "posterior": posterior}
    return pd.DataFrame({name: fit.update(later).log_score().loc[later.index] for name, fit in fits.items()})


def posterior_forecasts(page: Page, scores: Mapping[str, pd.DataFrame], label: str) -> pd.DataFrame:
    """Add the table of some `held_out_scores`. Return each one's `gain` and the `p_value` of that gain."""
    gains = pd.DataFrame(
        {
            "gain": {name: 1000 * (x["posterior"] - x["MLE"]).mean() for name, x in scores.items()},
            "p_value": {name: bv.diebold_mariano(x["posterior"], x["MLE"]).p_value for name, x in scores.items()},
        }
    )
    page.text(
        """The log score is the mean log density of each held-out value given the earlier ones, with the parameters
        held. The posterior's density is mixed over its draws. Its gain over the MLE is in thousandths of a nat, and
        the p-value is Diebold and Mariano's."""
    )
    page.table(
        {label: name, "observations": len(x)}
        | {f"log score, {fit}": f"{x[fit].mean():.4f}" for fit in x}
        | {"gain": f"{gains.loc[name, 'gain']:.1f}", "p-value": p_value(gains.loc[name, "p_value"])}
        for name, x in scores.items()
    )
    better, clear = gains["gain"] > 0, gains["p_value"] < 0.05
    page.text(
        f"""The posterior forecasts better in {better.sum()} of these {len(gains)} rows. At the 5% level it is better in
        {(better & clear).sum()} and worse in {(~better & clear).sum()}."""
    )
    return gains
