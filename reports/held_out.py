"""Log scores out of sample: fit to one window, hold the parameters, and score the dates that follow."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import loky
import numpy as np
import pandas as pd
from scipy import stats

import bayesvol as bv
from reports.page import SEED

SAMPLER = {"draws": 500, "chains": 2, "cores": 1, "progress": False}
EWMA_TAILS = 6


@dataclass(frozen=True)
class Window:
    """`data` begins with the `n` observations to fit, and the rest of it is scored."""

    name: str
    data: pd.Series
    n: int

    @property
    def first_scored(self) -> pd.Timestamp:
        return self.data.index[self.n]


def windows(series: Mapping[str, pd.Series], n: int, scored: int, count: int, first: str) -> Iterator[Window]:
    """Up to `count` windows of each series, whose scored dates lie from `first` on and do not overlap.

    They are spread evenly, and shifted from one series to the next, so that few share their dates.
    """
    for rank, (name, x) in enumerate(series.items()):
        earliest = max(n, int(x.index.searchsorted(pd.Timestamp(first))))
        room = len(x) - earliest
        fitting = min(count, room // scored)
        for i in range(fitting):
            stride = room // fitting
            origin = earliest + i * stride + (stride - scored) * rank // len(series)
            yield Window(name, x.iloc[origin - n : origin + scored], n)


@dataclass(frozen=True)
class Posterior:
    """A model's posterior forecast."""

    model: bv.Model

    def __call__(self, window: Window, seed: int) -> dict[str, float]:
        fit = bv.sample(self.model, window.data.iloc[: window.n], seed=seed, **SAMPLER)
        try:
            score = fit.update(window.data.iloc[window.n :]).log_score().iloc[window.n :].mean()
        except bv.InputError:  # the fit gives some later value no density
            score = -np.inf
        return {
            "score": score,
            "persistence": np.median(fit.quantities()["persistence"]),
            "diverged": fit.details["divergences"] > 0,
            "gradients": fit.details["gradients"],
            "effective": min(fit.details["ess_bulk"].values()),
        }


def arch_gjr(window: Window, seed: int) -> dict[str, float]:
    """GJR-t by the arch package's maximum likelihood, with its own defaults and its own filter."""
    from arch import arch_model

    model = arch_model(window.data.to_numpy(), p=1, o=1, q=1, dist="t", rescale=False)
    found = model.fit(last_obs=window.n, disp="off", show_warning=False)
    spreads = np.sqrt(found.forecast(start=window.n - 1, reindex=False).variance.to_numpy()[:-1, 0])
    residuals = window.data.to_numpy()[window.n :] - found.params["mu"]
    return {"score": _student_score(residuals, spreads, found.params["nu"])}


@dataclass(frozen=True)
class EWMA:
    """An exponentially weighted variance with a fixed decay, a mean of zero and Student's t innovations."""

    decay: float

    def __call__(self, window: Window, seed: int) -> dict[str, float]:
        returns = window.data.to_numpy()
        squares = pd.Series(np.append(np.mean(returns[: window.n] ** 2), returns[:-1] ** 2))
        spreads = np.sqrt(squares.ewm(alpha=1 - self.decay, adjust=False).mean().to_numpy())
        return {"score": _student_score(returns[window.n :], spreads[window.n :], EWMA_TAILS)}


def _student_score(residuals: np.ndarray, spreads: np.ndarray, nu: float) -> float:
    return float(stats.t.logpdf(residuals, nu, scale=spreads * np.sqrt((nu - 2) / nu)).mean())


def _quietly(function: Callable[..., Any], arguments: tuple[Any, ...], seed: int) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # short windows warn as a matter of course, and every fit is scored
        return function(*arguments, seed)


def in_parallel(function: Callable[..., Any], jobs: Sequence[tuple[Any, ...]]) -> list[Any]:
    """Call `function(*job, seed)` for each job on every core, with a seed that the job's place fixes."""
    pool = loky.get_reusable_executor(env={"OMP_NUM_THREADS": "1", "LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"}, timeout=600)
    return list(pool.map(partial(_quietly, function), jobs, range(SEED, SEED + len(jobs))))


def scores(forecasters: Mapping[str, Callable[[Window, int], dict[str, float]]], cut: list[Window]) -> pd.DataFrame:
    """A row for each window, and columns (forecaster, measure). The score is the mean over the scored dates."""
    rows = pd.MultiIndex.from_tuples([(x.name, x.first_scored) for x in cut], names=["series", "date"])
    jobs = [(window,) for window in cut]
    return pd.concat({label: pd.DataFrame(in_parallel(f, jobs), rows) for label, f in forecasters.items()}, axis=1)


@dataclass(frozen=True)
class Gain:
    """One forecaster's score less another's, in thousandths of a nat an observation, over windows.

    The mean and its error leave out the windows in which either gave some value no density: `lost` counts ours
    and then the other's.
    The error treats the windows of one calendar year as one cluster, since stocks share their shocks.
    """

    mean: float
    error: float
    median: float
    wins: float
    count: int
    lost: tuple[int, int]

    @classmethod
    def of(cls, table: pd.DataFrame, ours: str, other: str) -> "Gain":
        gaps = 1000 * (table[ours, "score"] - table[other, "score"])
        kept = gaps[np.isfinite(gaps)]
        ours_lost, other_lost = (int((~np.isfinite(table[name, "score"])).sum()) for name in (ours, other))
        by_year = (kept - kept.mean()).groupby(kept.index.get_level_values("date").year).sum()
        error = np.sqrt((by_year**2).sum() * len(by_year) / (len(by_year) - 1)) / len(kept)
        return cls(kept.mean(), error, gaps.median(), (gaps > 0).mean(), len(gaps), (ours_lost, other_lost))

    def cells(self) -> dict[str, str]:
        mean = f"{self.mean:.1f}" if abs(self.mean) < 1e4 else f"{self.mean:.0e}"
        error = f"{self.error:.1f}" if self.error < 1e4 else f"{self.error:.0e}"
        lost = ", lost {} against {}".format(*self.lost) if any(self.lost) else ""
        return {"mean gain": f"{mean} ({error}){lost}", "median": f"{self.median:.1f}", "wins": f"{self.wins:.0%}"}
