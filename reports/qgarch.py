"""QGARCH(1,1) on the nine series of the lecture notes, and skew t and power kernels on the S&P 500."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayesvol as bv
from reports.page import (
    COLORS,
    SEED,
    Beside,
    Page,
    bound_mark,
    dates,
    held_out_scores,
    listed,
    number,
    p_value,
    panels,
    posterior_forecasts,
    published,
    span,
    title,
)

FILES = ("closes_2018_2023.csv", "spx_rv5_oxfordman.csv")
MODEL = bv.QGARCH(dist="t", mean="zero")
PARAMETERS = ["alpha", "beta", "gamma", "nu"]
TESTS = {"KS": "Kolmogorov-Smirnov", "SW": "Shapiro-Wilk", "JB": "Jarque-Bera"}
REPLICATIONS = 200
INDEX_MODELS = {
    "QGARCH, normal": bv.QGARCH(mean="zero"),
    "QGARCH, t": MODEL,
    "QGARCH, skew t": bv.QGARCH(dist="skewt", mean="zero"),
    "power kernel": bv.PowerKernel(dist="skewt", mean="zero"),
    "power kernel, two decays": bv.PowerKernel(separate_decay=True, dist="skewt", mean="zero"),
    "quadratic power kernel": bv.PowerKernel(quadratic=True, dist="skewt", mean="zero"),
}


@dataclass(frozen=True)
class Split:
    """Returns in three periods that follow each other."""

    history: pd.Series
    fitted: pd.Series
    held_out: pd.Series

    @classmethod
    def of(cls, returns: pd.Series, *edges: str) -> "Split":
        """Each period runs from the day after one edge up to the next."""
        days = returns.index
        return cls(*(returns[(days > edges[i]) & (days <= edges[i + 1])] for i in range(3)))


def in_notes_scale(p: Mapping[str, Any]) -> dict[str, Any]:
    """The notes' t distribution has the variance nu/(nu - 2), and ours has 1."""
    share = (p["nu"] - 2) / p["nu"]
    return {**p, "alpha": p["alpha"] * share, "gamma": p["gamma"] * share}


def write(page: Page, folder: Path) -> None:
    notes, closes = published("qgarch", ["series"]), bv.read_panel(folder / FILES[0])
    edges = ("2018-08-11", "2019-08-11", "2022-08-11", "2023-08-11")
    splits = {name: Split.of(bv.simple_returns(closes[name].dropna()) / 100, *edges) for name in notes.index}
    first = splits["EURUSD"]
    page.heading("QGARCH(1,1)", 1)
    page.text(
        """The lecture notes "The QGARCH(1,1) model" (2025) fit QGARCH with t innovations to nine series, test the
        residuals in and out of sample, and remark that the estimates are imprecise. They also propose power kernels,
        and say that the S&P 500 needs skewed innovations."""
    )
    page.heading("Data")
    page.points(
        f"""`{FILES[0]}`: daily closes, apparently from Yahoo Finance, as simple decimal returns. As in the notes, one
        year of history sets the first variance ({dates(first.history)}), three are fitted ({dates(first.fitted)}) and
        one is held out ({dates(first.held_out)}). The notes do not name their source.""",
        f"`{FILES[1]}`: S&P 500 closes from the Oxford-Man Institute's realized library.",
    )
    results = {
        name: Beside(
            notes.loc[name, PARAMETERS],
            page.mle(MODEL, split.fitted, history=split.history),
            page.sample(MODEL, split.fitted, history=split.history),
            in_notes_scale,
        )
        for name, split in splits.items()
    }
    estimates(page, results, splits)
    normality(page, results, splits, notes)
    forecasts(page, results, splits)
    widths(page, results)
    index(page, bv.simple_returns(bv.read_series(folder / FILES[1], "close_price")))


def _at_notes(page: Page, paper: Mapping[str, float], split: Split) -> bv.Fit:
    """The notes' estimates, with the best omega, which they do not print."""
    variance = paper["nu"] / (paper["nu"] - 2)
    fixed = {**paper, "alpha": paper["alpha"] * variance, "gamma": paper["gamma"] * variance}
    model = bv.QGARCH(dist="t", mean="zero", priors=fixed, stationary=False)
    return page.mle(model, split.fitted, history=split.history)


def estimates(page: Page, results: dict[str, Beside], splits: dict[str, Split]) -> None:
    page.heading("Estimates")
    page.text(
        "The notes' t distribution is not scaled to unit variance, so our alpha and gamma are shown times (nu − 2)/nu."
    )
    priors = MODEL.with_default_priors("weak").describe_priors()
    page.text(
        f"""Every credible interval on this page rests on the weak priors, and not on the package's default market
        priors. In our scale, with size the standard deviation of the fitted returns, they are
        {listed(f"{name} ~ {prior}" for name, prior in priors.items())}, cut to the parameter space. Three years say
        little, so other priors would move these intervals."""
    )
    rows, theirs, gains = [], {}, {}
    for name, result in results.items():
        at_notes = _at_notes(page, result.paper, splits[name])
        theirs[name] = at_notes.quantities()["persistence"].item()
        gains[name] = result.point.loglik - at_notes.loglik
        low, high = np.quantile(result.posterior.quantities()["persistence"], [0.025, 0.975])
        paper, point, posterior = result.rows({"series": name})
        rows += [
            paper | {"persistence": f"{theirs[name]:.3f}", "log-likelihood": f"{at_notes.loglik:.2f}"},
            point | {"persistence": result.estimate["persistence"], "log-likelihood": f"{result.point.loglik:.2f}"},
            posterior | {"persistence": f"{low:.3f} to {high:.3f}"},
        ]
    page.table(rows)
    outside = sum(len(result.outside) for result in results.values())
    on_bound = [name for name, persistence in theirs.items() if abs(persistence - 1) < 0.002]
    matched = [name for name, gain in gains.items() if abs(gain) < 0.01]
    others = [name for name in results if name not in matched]
    page.text(
        f"**We reproduce {listed(name for name, x in results.items() if not x.outside)}, and no other row.**",
        page.claim(matched == ["AMZN"], "Only for AMZN are the notes' estimates also our maximum."),
        f"""In all, {outside} of the notes' {len(results) * len(PARAMETERS)} estimates lie outside our intervals. In
        {len(on_bound)} of their {len(results)} rows the persistence, alpha nu/(nu − 2) + beta, is within 0.002 of 1,
        the bound of stationarity.""",
        page.claim(
            [(x.estimate["persistence"] > 0.998) == (name in matched) for name, x in results.items()],
            "AMZN is the one series whose maximum lies there.",
        ),
        page.claim([gains[name] > 0 for name in others], "For the others our maximum is higher,"),
        f"""by {span((gains[name] for name in others), ".1f")}, although the notes' rows get the best omega, which they
        do not print. The match on AMZN suggests that the data and the likelihood are the same, and that the notes'
        search was held on the bound. They do not describe that search.""",
    )


def _p_values(fit: bv.Fit, held_out: pd.Series) -> dict[str, float]:
    table = bv.check(fit.update(held_out), replicates=100)["p_value"]
    samples = {"in": "fitted", "out": "held out"}
    return {f"{short} {side}": table[sample, test] for side, sample in samples.items() for short, test in TESTS.items()}


def normality(page: Page, results: dict[str, Beside], splits: dict[str, Split], notes: pd.DataFrame) -> None:
    ours = pd.DataFrame({name: _p_values(x.point, splits[name].held_out) for name, x in results.items()}).T
    page.heading("Normality of the residuals, in and out of sample")
    page.text(
        """Each return is mapped to a normal value through the fitted t distribution, at our MLE. The cells are the
        p-values of Kolmogorov-Smirnov (KS), Shapiro-Wilk (SW) and Jarque-Bera (JB), with the notes' in brackets."""
    )
    page.table(
        {"series": name} | {test: f"{p_value(p)} ({notes.loc[name, test]:g})" for test, p in row.items()}
        for name, row in ours.iterrows()
    )
    rejected, theirs = ours < 0.05, notes[ours.columns] < 0.05
    inside, outside = rejected.filter(like=" in"), rejected.filter(like=" out")
    page.text(
        f"""At 5% we reject in {inside.sum().sum()} of {inside.size} tests in sample, and in {outside.sum().sum()} of
        {outside.size} out of sample ({listed(outside.index[outside.any(axis=1)])}). The notes reject in
        {theirs.sum().sum()} of all {theirs.size}.""",
        page.claim(rejected.mean().mean() < 0.2, "We agree that the model passes most of these tests."),
    )


def forecasts(page: Page, results: dict[str, Beside], splits: dict[str, Split]) -> None:
    page.heading("Forecasts from the posterior")
    page.text("Both fits forecast each day of the held-out year.")
    scores = {name: held_out_scores(x.point, x.posterior, splits[name].held_out) for name, x in results.items()}
    posterior_forecasts(page, scores, "series")


def widths(page: Page, results: dict[str, Beside]) -> None:
    page.heading("How wide the posteriors are")
    axes = panels(1, 4, 3.6, sharey=True)
    for ax, name in zip(axes, PARAMETERS, strict=True):
        factor, values = 1000 if name == "gamma" else 1, results.values()
        low, high = factor * np.transpose([x.interval[name] for x in values])
        ax.hlines(list(results), low, high, color=COLORS[0], alpha=0.4, linewidth=5, label="95% posterior interval")
        ax.plot([factor * x.estimate[name] for x in values], list(results), "o", color=COLORS[0], label="MLE")
        ax.plot([factor * x.paper[name] for x in values], list(results), "x", color=COLORS[1], label="the notes")
        title(ax, name if factor == 1 else f"{factor} {name}")
    axes[0].invert_yaxis()
    axes[0].figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    page.figure("intervals", axes, "Posterior intervals of the nine series, with both sets of estimates")
    ratios = [x.interval["alpha"][1] / x.interval["alpha"][0] for x in results.values()]
    signed = [name for name, x in results.items() if x.interval["gamma"][1] < 0]
    lower = sum(x.posterior.params["beta"] < x.estimate["beta"] for x in results.values())
    example = results["N225"]
    study = bv.recovery(MODEL, example.point.params, example.point.n_obs, "mle", REPLICATIONS, seed=SEED)
    spread = study.estimates.groupby("parameter")["estimate"]
    posterior = example.posterior.summary()
    page.text(
        page.claim(min(ratios) > 2, "The notes are right that three years say little."),
        f"""The upper end of alpha's interval is {span(ratios, ".1f")} times its lower end, and the interval of gamma
        lies below zero only for {listed(signed)}. The posteriors are skewed: beta's mean is below its MLE in {lower} of
        {len(results)} series, and an MLE can lie at the edge of its interval or beyond.""",
    )
    page.text(
        f"""The notes judged the width by fitting simulated paths. We do so for N225, with {REPLICATIONS} paths from our
        MLE; {len(study.errors)} fits failed. These figures are in our own scale."""
    )
    low, high = spread.quantile(0.025), spread.quantile(0.975)
    ranges = {"central 95% of simulated MLEs": (low, high), "posterior": (posterior["lower"], posterior["upper"])}
    page.table(
        {"": label} | {name: f"{number(low[name])} to {number(high[name])}" for name in PARAMETERS}
        for label, (low, high) in ranges.items()
    )


def index(page: Page, returns: pd.Series) -> None:
    split = Split.of(returns, "1999-12-31", "2000-12-31", "2016-12-31", "2019-12-31")
    fits = {name: page.mle(model, split.fitted, history=split.history) for name, model in INDEX_MODELS.items()}
    tests = {name: _p_values(fit, split.held_out) for name, fit in fits.items()}
    later = {name: fit.update(split.held_out).loglik - fit.loglik for name, fit in fits.items()}
    page.heading("Skew t and power kernels on the S&P 500")
    page.text(
        f"""The notes give no figures here. We fit percent simple returns from {dates(split.fitted)}, after one year
        of history, and hold out {dates(split.held_out)}. The power kernels have skew t innovations."""
    )
    page.table(
        {
            "model": name,
            "log-likelihood": f"{fit.loglik:.1f}",
            "BIC": f"{fit.bic:.1f}",
            "held-out log-likelihood": f"{later[name]:.1f}",
        }
        | {test: p_value(p) for test, p in tests[name].items()}
        for name, fit in fits.items()
    )
    rows, summaries, scores = [], {}, {}
    for name in ("QGARCH, skew t", "power kernel", "quadratic power kernel"):
        posterior = page.sample(INDEX_MODELS[name], split.fitted, history=split.history, draws=500)
        summaries[name] = posterior.summary()
        scores[name] = held_out_scores(fits[name], posterior, split.held_out)
        point = fits[name].quantities()
        for label in [x for x in ("nu", "skew", "decay", "quad", "persistence") if x in point]:
            low, high = summaries[name].loc[label, ["lower", "upper"]]
            estimate = number(point[label].item()) + bound_mark(fits[name], label)
            rows.append({"model": name, "": label, "MLE": estimate, "posterior": f"{number(low)} to {number(high)}"})
    page.table(rows)
    skewed, plain, kernels = "QGARCH, skew t", "QGARCH, t", [name for name in fits if "kernel" in name]
    page.text(
        page.claim(
            summaries[skewed].loc["skew", "upper"] < 0 and later[skewed] > later[plain],
            "**The S&P 500 does need the skew**: its interval lies below zero, and it improves the held-out years too.",
        ),
        page.claim(
            tests[plain]["JB in"] < 0.05 < tests[skewed]["JB in"]
            and max(p for test, p in tests[skewed].items() if test != "JB in") < 0.05,
            "With it, Jarque-Bera passes in sample, but the other five tests still reject.",
        ),
    )
    page.text(
        page.claim(
            [fits[name].bic > fits[skewed].bic and later[name] < later[skewed] for name in kernels],
            "**No power kernel beats QGARCH** with the same innovations, by BIC or on the held-out years.",
        ),
        page.claim(
            summaries["power kernel"].loc["decay", "upper"] < 2,
            "The decay is below 2, which the notes rule out, though any value above 1 gives a finite sum.",
        ),
        page.claim(fits["quadratic power kernel"].params["quad"] < 1e-6, "The quadratic term's MLE is zero."),
        page.claim(
            any("gamma²" in bound for bound in fits["power kernel"].on_bound),
            "The kernel's † is the condition that keeps its variance positive, which limits its leverage.",
        ),
    )
    axes = panels(1, 3, 3.2, sharey=True)
    for ax, name in zip(axes, INDEX_MODELS, strict=False):
        title(bv.plot.qq(fits[name], ax), name)
    page.figure("qq", axes, "QQ plots of the S&P 500's residuals under three distributions of the innovations")
    page.heading("Forecasts of the S&P 500 from the posterior", 3)
    posterior_forecasts(page, scores, "model")
