"""Real-time GARCH (Smetanina 2017): estimates, the test of phi = 0, news impact, forecasts and value at risk."""

import warnings
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import bayesvol as bv
from reports.page import (
    COLORS,
    SEED,
    Beside,
    Page,
    dates,
    held_out_scores,
    listed,
    p_value,
    panels,
    posterior_forecasts,
    published,
    span,
    title,
)

SOURCES = {"IBM": "ibm_ohlc_1998_2016.csv", "GE": "ge_ohlc_1998_2016.csv", "S&P 500": "spx_rv5_oxfordman.csv"}
FILES = tuple(SOURCES.values())
# The first day, and how many days are fitted and then forecast.
SAMPLES = {"IBM": ("1998-01-02", 3000, 1500), "GE": ("1998-01-02", 3000, 1500), "S&P 500": ("2003-01-28", 2000, 1000)}
PERIODS = {
    "whole": ("The whole sample", slice(None), 2000, 1000),
    "before": ("Before August 2008", slice(None, "2008-07-31"), 1000, 500),
    "after": ("From August 2008", slice("2008-08-01", None), 1000, 500),
}
REAL_TIME = {
    "RT": bv.RTGARCH(mean="zero"),
    "RT-L": bv.RTGARCH(leverage=True, mean="zero"),
    "RT-LF": bv.RTGARCH(leverage=True, feedback=True, mean="zero"),
}
GARCH = bv.GARCH(mean="zero")
MODELS: dict[str, Any] = REAL_TIME | {
    "APARCH(2,2)-t": bv.APARCH(p=2, q=2, dist="t", mean="zero", priors={"delta": 2}),
    "GARCH(1,1)": GARCH,
    "GARCH(2,1)": bv.GARCH(p=2, mean="zero"),
    "GARCH(1,1)-t": bv.GARCH(dist="t", mean="zero"),
    "GARCH(2,1)-t": bv.GARCH(p=2, dist="t", mean="zero"),
}
NOVAS = {"simple NoVaS": bv.NoVaS("simple"), "exponential NoVaS": bv.NoVaS("exponential")}
STEPS = (1, 5, 10, 15)
LOSSES = ("mse", "qlike")
REFIT_EVERY = 20

# Table 2. The paper's alpha and gamma are our omega and alpha.
NAMES = {
    "RT": ("omega", "beta", "alpha", "phi"),
    "RT-L": ("omega", "beta", "alpha", "phi_pos", "phi_neg"),
    "RT-LF": ("omega", "beta", "alpha_pos", "alpha_neg", "phi_pos", "phi_neg"),
}
ESTIMATES = {
    ("RT", "IBM"): (0.0006, 0.8755, 0.0780, 0.0758),
    ("RT", "GE"): (0.0001, 0.9211, 0.0627, 0.0378),
    ("RT", "S&P 500"): (0.0001, 0.9124, 0.0726, 0.0138),
    ("RT-L", "IBM"): (0.0003, 0.8883, 0.0703, 0.0475, 0.0886),
    ("RT-L", "GE"): (0.0001, 0.9273, 0.0550, 0.0237, 0.0529),
    ("RT-L", "S&P 500"): (0.0016, 0.8995, 0.0718, 0.0003, 0.0481),
    ("RT-LF", "IBM"): (0.0001, 0.8599, 0.0328, 0.0706, 0.0903, 0.1319),
    ("RT-LF", "GE"): (0.0001, 0.9225, 0.0343, 0.0322, 0.0450, 0.1253),
    ("RT-LF", "S&P 500"): (0.0023, 0.9185, 0.0127, 0.0605, 0.0004, 0.0740),
}
RATIO_STATISTICS = {"IBM": 8.5, "GE": 4.66, "S&P 500": 9.72}
# Figure 1, which is said to be in line with GE.
FIGURE_ONE = {
    "RT": {"omega": 0, "beta": 0.92, "alpha": 0.073, "phi": 0.035},
    "GARCH(1,1)": {"omega": 0, "beta": 0.95, "alpha": 0.045},
}
# Figures 2 and 3.
TYPICAL = {"omega": 0.003, "beta": 0.9, "alpha": 0.04, "phi": 0.02}
# Table 15, in the order of MODELS.
VIOLATION_RATIOS = {
    "IBM": (1.08, 0.98, 0.36, 0.78, 0.78, 0.76, 0.36, 0.54),
    "GE": (0.80, 0.64, 0.46, 0.28, 0.22, 0.38, 0.30, 0.32),
    "S&P 500": (0.67, 0.58, 0.38, 0.20, 0.20, 0.34, 0.14, 0.18),
}
Fits = dict[tuple[str, str], bv.Fit]


def write(page: Page, folder: Path) -> None:
    returns = {
        name: 100 * bv.read_series(folder / file, "open_to_close")[SAMPLES[name][0] : "2016-12-01"]
        for name, file in SOURCES.items()
    }
    realized = 100**2 * bv.read_series(folder / SOURCES["S&P 500"], "rv5")
    fitted = {name: series.iloc[: SAMPLES[name][1]] for name, series in returns.items()}
    fits = {
        (label, name): page.mle(MODELS[label], series)
        for label in (*REAL_TIME, "GARCH(1,1)")
        for name, series in fitted.items()
    }
    page.heading("Real-time GARCH", 1)
    page.text(
        """Smetanina (2017) lets today's innovation enter today's volatility, with the weight phi. RT is that model,
        RT-L adds leverage (phi by the sign of today's innovation), and RT-LF adds feedback too (alpha by the sign of
        yesterday's). The paper finds that they fit and forecast better than GARCH."""
    )
    page.heading("Data")
    page.text("Percent open-to-close log returns up to 2016-12-01, with a zero mean, as in the paper.")
    origins = {"IBM": "apparently Yahoo Finance", "GE": "apparently Yahoo Finance", "S&P 500": "Oxford-Man Institute"}
    page.table(
        {"series": name, "file": f"`{SOURCES[name]}`", "source": origins[name], "days": len(series)}
        | {"fitted": f"{len(fitted[name])}, {dates(fitted[name])}"}
        for name, series in returns.items()
    )
    page.text(
        """The last file also has the five-minute realized variance that forecasts are scored against. We have none for
        IBM and GE in these years, so the paper's variance forecasts are repeated for the S&P 500 alone."""
    )
    results = estimates(page, fits)
    test_of_phi(page, fits)
    conditional_density(page, fits["RT", "S&P 500"])
    news_impact(page, fits)
    adjustment(page, fits)
    backtests = forecasts(page, returns["S&P 500"], realized)
    tests_of_accuracy(page, backtests)
    from_posterior(page, results, returns)
    variance_from_posterior(page, backtests["whole"], returns["S&P 500"], realized)
    value_at_risk(page, returns)


def estimates(page: Page, fits: Fits) -> dict[tuple[str, str], Beside]:
    results = {}
    for (label, name), values in ESTIMATES.items():
        fit, printed = fits[label, name], dict(zip(NAMES[label], values, strict=True))
        results[label, name] = Beside(printed, fit, page.sample(fit.model, fit.data))
    page.heading("Estimates")
    page.text("The paper's α and γ are our omega and alpha. Every log-likelihood is that of our data.")
    gains = {}
    for label, model in REAL_TIME.items():
        rows = []
        for name in SOURCES:
            result = results[label, name]
            theirs = bv.fix(replace(model, stationary=False), result.point.data, result.paper)
            gains[label, name] = result.point.loglik - theirs.loglik
            paper, point, posterior = result.rows({label: name})
            paper["log-likelihood"], point["log-likelihood"] = f"{theirs.loglik:.1f}", f"{result.point.loglik:.1f}"
            rows += [paper, point, posterior]
        page.table(rows)
    close = [(label, name) for label in ("RT", "RT-L") for name in ("GE", "S&P 500")]
    page.text(
        page.claim(
            [bool(result.outside) != (key in close) for key, result in results.items()],
            "**We reproduce RT and RT-L for GE and the S&P 500. We do not reproduce IBM, nor RT-LF for any series.**",
        ),
        f"""There the paper's estimates fall short of our maximum by
        {span((gain for key, gain in gains.items() if key not in close), ".0f")} in log-likelihood, against
        {span((gains[key] for key in close), ".1f")} elsewhere. The paper's prices may differ from ours, and its
        equation for feedback takes the sign of today's return where yesterday's is meant. We cannot tell if either is
        the cause.""",
        page.claim(
            [x.estimate["phi_neg"] > x.estimate["phi_pos"] for (label, _), x in results.items() if label == "RT-L"],
            "As in the paper, RT-L weighs falls more than rises in every series.",
        ),
    )
    return results


def test_of_phi(page: Page, fits: Fits) -> None:
    bounded = [name for name in SOURCES if fits["GARCH(1,1)", name].on_bound]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The p-value is approximate", bv.AccuracyWarning)  # said on the page
        tests = {name: bv.likelihood_ratio_test(fits["GARCH(1,1)", name], fits["RT", name]) for name in SOURCES}
    shapes = {key: bv.pit(fit)["z"].kurt() + 3 for key, fit in fits.items() if key[0] in ("GARCH(1,1)", "RT")}
    page.heading("The test of phi = 0, and QQ plots")
    page.text(
        "Since phi = 0 is on the boundary, the likelihood ratio follows ½χ²₀ + ½χ²₁.",
        f"For {listed(bounded)} that is approximate, as GARCH's own estimate is on a bound." * bool(bounded),
    )
    page.table(
        {"series": name, "statistic, paper": f"{RATIO_STATISTICS[name]:g}", "statistic, ours": test.statistic}
        | {"p-value": p_value(test.p_value)}
        | {f"kurtosis of residuals, {label}": shapes[label, name] for label in ("GARCH(1,1)", "RT")}
        for name, test in tests.items()
    )
    page.text(
        page.claim([test.p_value < 0.05 for test in tests.values()], "**We reproduce the rejection** for all three."),
        page.claim(
            [3 < shapes["RT", name] < shapes["GARCH(1,1)", name] for name in SOURCES],
            "As in the paper's QQ plots, the real-time residuals are nearer to normal, though their tails stay heavy.",
        ),
        "Our statistics differ from the paper's, which does not say on which days it computed them. The test assumes",
        "normal innovations, so heavy tails from any cause can make it reject.",
    )
    axes = panels(2, 3, 2.9, sharex=True, sharey=True)
    for row, label in zip(axes, ("GARCH(1,1)", "RT"), strict=True):
        for ax, name in zip(row, SOURCES, strict=True):
            title(bv.plot.qq(fits[label, name], ax), f"{name}, {label}")
    page.figure("qq", axes, "QQ plots of GARCH and Real-time GARCH for the three series")


def _density(e: np.ndarray, b: float, phi: float) -> np.ndarray:
    """The density of e = z √(b + phi z²), for a standard normal z."""
    root = np.sqrt(b**2 + 4 * phi * e**2)
    volatility = np.sqrt((b + root) / 2)
    return stats.norm.pdf(e / volatility) * volatility / root


def _kurtosis(b: Any, phi: float) -> Any:
    return (3 * b**2 + 30 * phi * b + 105 * phi**2) / (b + 3 * phi) ** 2


def conditional_density(page: Page, fit: bv.Fit) -> None:
    omega, beta, alpha, phi = TYPICAL.values()
    usual = (omega + beta * phi + 3 * alpha * phi) / (1 - alpha - beta)
    cases = {
        "By the level of volatility": [(usual * factor, phi) for factor in (0.25, 1, 4)],
        "By phi": [(usual, value) for value in (0.005, phi, 0.1)],
    }
    axes, z, rows, misses = panels(1, 3, 3.2), np.linspace(-40, 40, 8001), {}, []
    for ax, (name, pairs) in zip(axes, cases.items(), strict=False):
        for color, (b, weight) in zip(COLORS, pairs, strict=False):
            sd = np.sqrt(b + 3 * weight)
            density = sd * _density(sd * z, b, weight)
            ax.plot(z, density, color=color, label=f"b = {b:.2f}, phi = {weight:g}")
            rows[b, weight] = {"b": b, "phi": f"{weight:g}", "kurtosis": _kurtosis(b, weight)}
            rows[b, weight]["by integration"] = np.average(z**4, weights=density)
            model = replace(REAL_TIME["RT"], start=(b - omega) / (alpha + beta))
            misses.append(
                bv.fix(model, [2 * sd], TYPICAL | {"phi": weight}).loglik - np.log(_density(2 * sd, b, weight))
            )
        ax.plot(z, stats.norm.pdf(z), "k--", linewidth=1, label="normal")
        ax.set(xlim=(-6, 6), yscale="log", ylim=(1e-6, 1), xlabel="return / conditional sd", ylabel="density")
        ax.legend(frameon=False, fontsize=8, loc="lower center")
        title(ax, name)
    fitted = fit.params["phi"]
    kurtosis = _kurtosis(fit.volatility()["volatility"] ** 2 - 3 * fitted, fitted)
    axes[2].plot(kurtosis, color=COLORS[0], linewidth=1)
    axes[2].tick_params("x", labelrotation=45)
    title(axes[2], "Conditional kurtosis, S&P 500")
    page.heading("The conditional density and kurtosis")
    page.text(
        f"""The paper's Figures 2 and 3 set omega, beta, alpha and phi to {listed(TYPICAL.values())}. The density
        depends on the past only through b, the part of the squared volatility that is known the day before, whose
        unconditional mean is then {usual:.2f}. We scale each density to unit variance. The third panel has our MLE
        of RT."""
    )
    page.figure("density", axes, "Conditional densities of RT by b and by phi, and its conditional kurtosis by date")
    page.table(rows.values())
    page.text(
        page.claim(np.abs(misses) < 1e-9, "The density is that of the package's likelihood."),
        page.claim(
            [row["kurtosis"] > 3 and abs(row["by integration"] - row["kurtosis"]) < 1e-3 for row in rows.values()],
            "**We reproduce both figures' finding**: with normal innovations the tails are heavier than normal.",
        ),
        f"""The kurtosis rises with phi / b, so it is highest on calm days. On the S&P 500 it runs from
        {span(kurtosis)}.""",
    )


def news_impact(page: Page, fits: Fits) -> None:
    compared = {label: fits[label, "IBM"] for label in REAL_TIME}
    compared["GJR"] = page.mle(bv.GJR(mean="zero"), compared["RT"].data)
    shocks = np.arange(-100, 101) / 10
    curves = pd.DataFrame({label: fit.news_impact(shocks)["variance"] for label, fit in compared.items()})
    ax = panels(1, 1, 3.4)
    for color, (label, curve) in zip(COLORS, curves.items(), strict=False):
        ax.plot(curve, "--" if label == "GJR" else "-", color=color, label=label)
    ax.set(xlabel="today's return (%)", ylabel="tomorrow's expected square (%²)")
    ax.legend(frameon=False)
    title(ax, "News impact on IBM")
    rise = curves.loc[-5] - curves.loc[0]
    page.heading("News impact")
    page.figure("news", ax, "News impact curves of four models on IBM")
    page.text(
        "The paper's Figure 4 has both leverage models respond more to bad news than GJR, and RT-LF less than RT-L.",
        f"Here a fall of 5% raises tomorrow's expected square by {listed(f'{x:.2f} ({k})' for k, x in rise.items())}.",
        page.claim(
            rise["RT-L"] < min(rise["GJR"], rise["RT-LF"]) and abs(rise["RT-LF"] / rise["GJR"] - 1) < 0.05,
            "**We do not reproduce that order**: RT-LF is close to GJR, and RT-L responds less than either.",
        ),
        "These curves rest on the IBM estimates, which differ from the paper's.",
    )


def adjustment(page: Page, fits: Fits) -> None:
    calm, after, days = 20, 40, 500
    # Returns of a constant size, whose annual volatility doubles on day 0.
    sizes = np.repeat([calm, after], days) / np.sqrt(252)
    returns = pd.Series(sizes * (-1) ** np.arange(2 * days))
    cases = {(label, "the paper's"): params for label, params in FIGURE_ONE.items()}
    cases |= {(label, "ours for GE"): fits[label, "GE"].params for label in FIGURE_ONE}
    ax, rows, waits = panels(1, 1, 3.4), [], {}
    for (label, source), params in cases.items():
        path = np.sqrt(252) * bv.fix(MODELS[label], returns, params).volatility()["volatility"].to_numpy()[days:]
        waits[label, source] = int(np.argmax(path - path[0] >= 0.95 * (path[-1] - path[0])))
        reached = int(np.argmax(path >= 39)) if path[-1] >= 39 else "never"
        rows.append(
            {"model": label, "parameters": source, "beta": float(params["beta"]), "settles at (%)": path[-1]}
            | {"days to 39%": reached, "days to 95% of its own move": waits[label, source]}
        )
        line = "--" if source == "the paper's" else "-"
        ax.plot(path[:151], line, color=COLORS[label != "RT"], label=f"{label}, {source}")
    ax.set(xlabel="days after the jump", ylabel="annual volatility (%)")
    ax.legend(frameon=False)
    title(ax, f"Adjustment to a jump from {calm}% to {after}%")
    page.heading("Speed of adjustment")
    page.text(
        f"""In the paper's Figure 1, volatility jumps from {calm}% to {after}% a year. To approach 39%, GARCH is said to
        take about 100 days and RT under 40. We feed each model returns of exactly those sizes."""
    )
    page.table(rows)
    speed = {source: waits["GARCH(1,1)", source] / waits["RT", source] for source in ("the paper's", "ours for GE")}
    page.text(
        page.claim(
            rows[0]["days to 39%"] in range(40) and rows[1]["days to 39%"] == "never",
            """We reproduce RT's figure, but not GARCH's: with the paper's parameters it settles below 39%.""",
        ),
        f"""By each model's own move, RT is {speed["the paper's"]:.1f} times as fast under the paper's parameters and
        {speed["ours for GE"]:.1f} times under ours; the paper says at least twice. The gap closes by about the factor
        beta each day, so RT is faster only as far as its beta is lower.""",
    )
    page.figure("adjustment", ax, "Each model's volatility after the jump")


def _backtest(models: dict[str, Any], returns: pd.Series, fitted: int, forecast: int, **options: Any) -> bv.Backtest:
    data = returns.iloc[: fitted + forecast]
    return bv.backtest(models, data, fitted, method="mle", refit_every=REFIT_EVERY, seed=SEED, **options)


def _health(results: list[bv.Backtest]) -> str:
    refits = pd.concat(result.refits for result in results)
    failures = sum(len(result.failures) for result in results)
    return f"Of {len(refits) + failures} refits, {failures} failed and {(~refits['converged']).sum()} did not converge."


def forecasts(page: Page, returns: pd.Series, realized: pd.Series) -> dict[str, bv.Backtest]:
    paper = published("rtgarch_losses", ["period", "loss", "step", "model"])
    results = {
        period: _backtest(MODELS | NOVAS, returns[days], *counts, horizons=STEPS, proxy=realized, levels=())
        for period, (_, days, *counts) in PERIODS.items()
    }
    sets = {
        (period, loss, step): result.confidence_set(loss, step, seed=SEED)
        for period, result in results.items()
        for loss in LOSSES
        for step in STEPS
    }
    ours = pd.concat(sets, names=paper.index.names).rename(columns={"mean_loss": "mean"}).loc[paper.index]
    page.heading("Forecasts of the S&P 500's realized variance")
    page.text(
        f"""The window expands, the state moves daily, and the MLE is refitted every {REFIT_EVERY} days. GARCH(2,1) has
        two lags of innovations, and is the paper's GARCH(1,2). APARCH has its power fixed at 2, as in the paper. NoVaS
        forecasts the mean of the square. A cell has our mean loss, then the paper's in brackets; a star marks the 95%
        model confidence set. The number after a loss is the days ahead. {_health(list(results.values()))}"""
    )
    for period, (heading, _, fitted, _) in PERIODS.items():
        days = results[period].at("RT", 1)["value"]
        page.heading(heading, 3)
        page.text(f"The first {fitted} days are fitted, and {len(days)} are forecast: {dates(days)}.")
        page.table(
            {"model": model}
            | {
                f"{loss.upper()} {step}": "{} ({})".format(
                    *(_starred(table.loc[period, loss, step, model]) for table in (ours, paper))
                )
                for loss in LOSSES
                for step in STEPS
            }
            for model in MODELS | NOVAS
        )
    page.heading("What the forecasts show", 3)
    tallies = {}
    for source, table in {"ours": ours, "paper": paper}.items():
        best = table["mean"].unstack("model").idxmin(axis=1).value_counts()
        tallies[f"in the set, {source}"] = table["included"].astype(int).groupby("model").sum()
        tallies[f"lowest loss, {source}"] = best.reindex(list(MODELS | NOVAS), fill_value=0)
    tally = pd.DataFrame(tallies).loc[list(MODELS | NOVAS)].sort_index(axis=1)
    page.text(f"Counts over the {len(sets)} columns above:")
    page.table({"model": model} | row.to_dict() for model, row in tally.iterrows())
    count, lowest = tally["in the set, ours"], tally["lowest loss, ours"]
    one_day = ours["mean"].xs(1, level="step").unstack("model")
    ahead = (one_day["RT-LF"] < one_day["GARCH(1,1)"]).sum()
    odd = {
        source: table["mean"].xs(1, level="step") > table["mean"].xs(5, level="step")
        for source, table in {"ours": ours, "paper": paper}.items()
    }
    page.points(
        page.claim(
            count["GARCH(1,1)"] >= count["RT"] and lowest["RT"] <= 1,
            "**We do not reproduce the paper's main result**, that RT is nearly always in the set and GARCH seldom.",
        )
        + f" Here RT is in it {count['RT']} times, and normal GARCH(1,1) {count['GARCH(1,1)']} times.",
        page.claim(
            count["APARCH(2,2)-t"] == count.max(), "We agree that APARCH is hard to beat: no model is in more sets."
        )
        + f" RT-LF, which also weighs yesterday's sign, beats GARCH(1,1) in {ahead} of {len(one_day)} one-day columns.",
        page.claim(count[list(NOVAS)] > 0, "The paper has NoVaS in no set, and we do not reproduce that.")
        + f" Exponential NoVaS has the lowest loss in {lowest['exponential NoVaS']} columns."
        " Politis's own predictor is the median of the square, which is far below its mean and so is bound to lose"
        " under QLIKE. That may be the difference.",
        f"""The levels of the losses differ too, so the days or the targets may not be the same. The paper's counts do
        not add up to its periods: it takes 3000 days of the {len(returns)} in all, and 1500 where there are
        {len(returns[PERIODS["before"][1]])} before August 2008. We begin at the start of each period. Its loss is also
        lower at five days than at one in {odd["paper"].sum()} of {len(odd["paper"])} cases, against
        {odd["ours"].sum()} of ours, although a later day should be harder to forecast.""",
    )
    ax = bv.plot.backtest_losses(results["whole"], panels(1, 1, 4.0), "qlike", 1, "GARCH(1,1)")
    ax.legend(frameon=False, fontsize=8.5, loc="center left", bbox_to_anchor=(1, 0.5))
    page.figure("losses", ax, "Each model's summed one-day QLIKE less that of GARCH(1,1)")
    return results


def tests_of_accuracy(page: Page, results: dict[str, bv.Backtest]) -> None:
    whole, columns = results["whole"], [(loss, step) for loss in LOSSES for step in STEPS]
    names = list(MODELS | NOVAS)
    spa = pd.DataFrame({key: {name: whole.spa(name, *key, seed=SEED).p_value for name in names} for key in columns})
    page.heading("The SPA test and pairwise tests")
    worst = whole.losses("mse", STEPS[-1]).mean()
    page.text(
        f"""A count of confidence sets is weak evidence, since a model with erratic losses is hard to exclude: at
        {STEPS[-1]} days the MSE of {worst.idxmax()} is {worst.max() / worst.min():.1f} times the lowest.""",
        page.claim(
            whole.confidence_set("mse", STEPS[-1], seed=SEED).loc[worst.idxmax(), "included"], "Yet it is in the set."
        ),
        """So we add two tests. The first table has the p-value of Hansen's (2005) test of superior predictive ability,
        on the whole sample, with each model in turn as the benchmark. A small one says that another model is
        better.""",
    )
    page.table(
        {"benchmark": name} | {f"{loss.upper()} {step}": p_value(p) for (loss, step), p in row.items()}
        for name, row in spa.iterrows()
    )
    beaten = (spa < 0.05).sum(axis=1)
    page.text(
        f"""The paper's winner at one and five days is a real-time model. At the 5% level, the models that are beaten in
        none of these columns are {listed(beaten.index[beaten == 0])}. RT is beaten in {beaten["RT"]}, and GARCH(1,1) in
        {beaten["GARCH(1,1)"]}."""
    )
    page.text(
        f"""The second table has Diebold-Mariano tests of every pair, over all {len(columns) * len(results)} columns of
        the three periods. A cell counts the columns in which the row's model is better, and then those in which it is
        worse, at the 5% level. The columns overlap, and the tests are not corrected for their number."""
    )
    wins = pd.DataFrame(0, names, names)
    for result in results.values():
        for loss, step in columns:
            losses = result.losses(loss, step)
            for a, b in combinations(names, 2):
                test = bv.diebold_mariano(losses[a], losses[b], step)
                if test.p_value < 0.05:
                    wins.loc[(a, b) if test.statistic < 0 else (b, a)] += 1
    page.table({"": a} | {b: "" if a == b else f"{wins.loc[a, b]} : {wins.loc[b, a]}" for b in names} for a in names)
    against = {
        name: f"{wins.loc[name, 'GARCH(1,1)']} : {wins.loc['GARCH(1,1)', name]}" for name in [*REAL_TIME, *NOVAS]
    }
    page.text(
        f"Against GARCH(1,1) the counts are {listed(f'{count} for {name}' for name, count in against.items())}.",
        page.claim(
            wins.loc["RT", "GARCH(1,1)"] <= wins.loc["GARCH(1,1)", "RT"],
            "**So the pairwise tests do not favour RT over GARCH either.**",
        ),
    )


def from_posterior(page: Page, results: dict[tuple[str, str], Beside], returns: dict[str, pd.Series]) -> None:
    page.heading("Forecasts from the posterior")
    page.text("The fits of the first tables forecast each return of the days that the paper holds out.")
    scores = {}
    for (label, name), result in results.items():
        _, fitted, count = SAMPLES[name]
        later = returns[name].iloc[fitted : fitted + count]
        scores[f"{label}, {name}"] = held_out_scores(result.point, result.posterior, later)
    posterior_forecasts(page, scores, "model and series")


def variance_from_posterior(page: Page, by_mle: bv.Backtest, returns: pd.Series, realized: pd.Series) -> None:
    models = {name: MODELS[name].with_default_priors("weak") for name in (*REAL_TIME, "GARCH(1,1)")}
    _, _, fitted, count = PERIODS["whole"]
    result = bv.backtest(models, returns.iloc[: fitted + count], fitted, proxy=realized, levels=(), seed=SEED)
    page.text(
        f"""The next table repeats the whole sample's one-day forecasts of realized variance with the posterior, whose
        draws are reweighted each day. {_health([result])}"""
    )
    rows = []
    for name in models:
        row = {"model": name}
        for loss in LOSSES:
            point, posterior = (x.losses(loss, 1)[name] for x in (by_mle, result))
            row[f"{loss.upper()}, MLE"] = f"{point.mean():.3f}"
            row[f"{loss.upper()}, posterior"] = f"{posterior.mean():.3f}"
            row[f"{loss.upper()}, p-value"] = p_value(bv.diebold_mariano(posterior, point).p_value)
        rows.append(row)
    page.table(rows)


def _starred(row: pd.Series) -> str:
    return f"{row['mean']:.3f}" + "\\*" * bool(row["included"])


def value_at_risk(page: Page, returns: dict[str, pd.Series]) -> None:
    results = {name: _backtest(MODELS, x, *SAMPLES[name][1:], levels=(0.05,)) for name, x in returns.items()}
    ours = {name: result.coverage().droplevel(["level", "step"]).loc[list(MODELS)] for name, result in results.items()}
    page.heading("Value at risk")
    page.text(
        f"""One-day 5% VaR, on the {listed(f"{count} ({name})" for name, (*_, count) in SAMPLES.items())} days after the
        fitted ones. The ratio is that of breaches to those expected, with the paper's in brackets. The p-values are
        Kupiec's, and Christoffersen's of conditional coverage. {_health(list(results.values()))}"""
    )
    rows = []
    for i, model in enumerate(MODELS):
        row = {"model": model}
        for name, table in ours.items():
            found = table.loc[model]
            row[f"{name}: ratio"] = f"{found['violation_ratio']:.2f} ({VIOLATION_RATIOS[name][i]:.2f})"
            row[f"{name}: p-values"] = f"{p_value(found['kupiec'])}, {p_value(found['conditional'])}"
        rows.append(row)
    page.table(rows)
    ratios = pd.DataFrame({name: table["violation_ratio"] for name, table in ours.items()})
    good = ratios.apply(lambda ratio: ratio.between(0.8, 1.2))
    days, least = SAMPLES["S&P 500"][2], min(VIOLATION_RATIOS["S&P 500"])
    implied = bv.kupiec_test(np.arange(days) < round(least * 0.05 * days), 0.05).statistic
    page.text(
        page.claim(
            good[["GE", "S&P 500"]].all(axis=None) and (ratios["IBM"] < 0.8).all(),
            """**We do not reproduce Table 15**, where only real-time models have a good ratio, which it defines as 0.8
            to 1.2. Here every model has one for GE and the S&P 500, and every model is too cautious for IBM.""",
        ),
        f"""That table is at odds with itself: its ratio of {least} on {days} days implies a statistic of conditional
        coverage of at least {implied:.0f}, yet all that it prints are below 5.99.""",
    )
    ax = bv.plot.backtest_risk(results["S&P 500"], panels(1, 1, 3.4), "RT-LF", units="%")
    page.figure("risk", ax, "The value at risk of RT-LF on the S&P 500, with its breaches")
