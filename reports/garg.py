"""Generalized autoregressive gamma processes (Feunou 2023): realized variance, two estimators, and options."""

from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.tsa.stattools import acf

import bayesvol as bv
from reports import garg_options
from reports.page import (
    COLORS,
    SEED,
    Beside,
    Page,
    correlogram,
    dates,
    held_out_scores,
    listed,
    number,
    p_value,
    panels,
    posterior_forecasts,
    span,
    title,
)

FILES = ("spx_rv5_oxfordman.csv", "spx_options.csv")
MODELS = {"ARG0": bv.ARG(), "ARG1": bv.ARG(q=1), "ARG2": bv.ARG(q=2), "MARG": bv.MARG(), "GARG": bv.GARG()}
LAGS = 50
THETAS = (0.3, 0.6, 0.8, 1)
MOST_PERSISTENCE = 0.98

# Table 1.
ESTIMATES: dict[str, dict[str, Any]] = {
    "ARG0": {"nu": 1.017, "scale": 0.00819, "phi": 0.711},
    "ARG1": {"nu": 0.978, "scale": 0.00671, "phi": 0.362, "theta": 0.531},
    "ARG2": {"nu": 0.975, "scale": 0.00669, "phi": 0.371, "theta": [0.440, 0.081]},
    "MARG": {"nu": [0.013, 0.198], "scale": 0.011, "phi": [0.954, 0.914]},
    "GARG": {"nu": 0.039, "scale": 0.017, "phi": 0.252, "theta": 0.619, "beta": 1.171},
}
LOGLIKS = {"ARG0": 13320, "ARG1": 13577, "ARG2": 13580, "MARG": 13597, "GARG": 14025}
MOMENTS = pd.DataFrame(
    {
        "data": (16.98, 18.27, 2.74, 12.07, 0.67),
        "ARG0": (16.98, 16.91, 1.96, 8.69, 0.71),
        "ARG1": (17.00, 15.44, 1.49, 6.20, 0.57),
        "ARG2": (17.00, 15.37, 1.47, 6.13, 0.57),
        "MARG": (16.98, 18.27, 2.05, 10.04, 0.93),
        "GARG": (16.98, 18.27, 2.19, 9.80, 0.67),
    },
    index=["100 √mean", "100 √sd", "skewness", "kurtosis", "lag 1"],
)

# Tables 1 and 2 of the appendix: the median and the RMSE in the column T = 1000, by N.
TRUTH = {"nu": 0.1394, "scale": 2.784e-5, "phi": 0.1125, "beta": 0.9227, "theta": 0.9066}
SIMULATED = {
    ("GMM", 1000): ((0.109, 0.077), (3.66e-5, 1.64e-5), (0.115, 0.018), (0.946, 0.423), (0.879, 0.755)),
    ("GMM", 4000): ((0.109, 0.053), (3.66e-5, 1.24e-5), (0.115, 0.011), (0.946, 0.270), (0.879, 0.517)),
    ("pseudo", 1000): ((0.050, 0.427), (5.31e-5, 5.43e-5), (0.106, 0.028), (0.964, 0.488), (0.909, 0.206)),
    ("pseudo", 4000): ((0.050, 2.347), (5.31e-5, 3.57e-5), (0.106, 0.021), (0.964, 0.147), (0.909, 0.122)),
}
LENGTHS = [1000, 4000]
REPLICATIONS = 50

Fits = dict[str, bv.Fit]


def write(page: Page, folder: Path) -> None:
    daily = bv.read_series(folder / FILES[0], "rv5")
    annual = 252 * daily[:"2017"]
    quotes = bv.prepare_quotes(folder / FILES[1])
    fits = {name: page.mle(model, annual) for name, model in MODELS.items()}
    page.heading("Generalized autoregressive gamma processes", 1)
    page.text(
        """Feunou (2023) proposes GARG for realized variance and option prices. Its rivals are the autoregressive gamma
        process with 0, 1 or 2 lags of its own mean (ARG0, ARG1, ARG2), and the sum of two such factors (MARG)."""
    )
    page.heading("Data")
    page.points(
        f"""`{FILES[0]}`: the S&P 500's five-minute realized variance from the Oxford-Man Institute, times 252, on
        {len(annual)} days, {dates(annual)}. The paper has the same source and years, but a slightly higher
        mean, so probably another release.""",
        f"""`{FILES[1]}`: S&P 500 option quotes from CBOE and others. The paper's filters of maturity, moneyness and
        arbitrage keep {len(quotes.table)} quotes on {quotes.table["quote_date"].nunique()} dates in
        {listed(sorted(set(quotes.table["quote_date"].dt.year)))}. The paper has 21,283 quotes from OptionMetrics, on
        the Wednesdays of 1996 to 2013, and only the six most liquid strikes of each expiry. We do not have them.""",
    )
    results = estimates(page, fits)
    likelihood_ratios(page, fits)
    moments_by_parameter(page)
    implied_moments(page, fits)
    correlations(page, fits)
    residuals(page, fits)
    held_out(page, results, 252 * daily["2018":])
    simulation(page)
    garg_options.write(page, MODELS, folder / FILES[1], daily)


def _by_label(params: dict[str, Any]) -> dict[str, float]:
    """Name each lag as `Fit.summary` does."""
    labelled: dict[str, float] = {}
    for name, value in params.items():
        labelled |= {f"{name}[{i}]": x for i, x in enumerate(value, 1)} if isinstance(value, list) else {name: value}
    return labelled


def estimates(page: Page, fits: Fits) -> dict[str, Beside]:
    results = {
        name: Beside(_by_label(ESTIMATES[name]), fit, page.sample(fit.model, fit.data, draws=500))
        for name, fit in fits.items()
    }
    at_paper = {name: bv.fix(fit.model, fit.data, ESTIMATES[name]).loglik for name, fit in fits.items()}
    page.heading("Estimates")
    page.text("The paper's φ-variant is our scale. The likelihood of MARG is approximate, here and in the paper.")
    for name, result in results.items():
        page.table(result.rows({"model": name}))
    page.table(
        {"log-likelihood": name, "paper": LOGLIKS[name], "its estimates on our data": at_paper[name]}
        | {"our MLE": fit.loglik, "our BIC": fit.bic}
        for name, fit in fits.items()
    )
    garg, ranked = fits["GARG"], sorted(fits, key=lambda name: -fits[name].loglik)
    page.points(
        page.claim(
            [not results[name].outside for name in ("ARG0", "ARG1", "ARG2")],
            "**We reproduce the estimates of the three ARG models.**",
        ),
        page.claim(ranked[0] == "GARG", "**We reproduce the main result**, that GARG fits best:")
        + f" here by {garg.loglik - fits[ranked[1]].loglik:.0f} in log-likelihood.",
        page.claim(results["GARG"].outside, "**We do not reproduce GARG's estimates.**")
        + f""" On our data they fall {garg.loglik - at_paper["GARG"]:.0f} short of the maximum. In the paper's table
        they imply exactly the sample's mean, variance and first autocorrelation, which an unrestricted MLE would not.
        So they may have been tied to those moments; the paper does not say so.""",
        page.claim(
            results["MARG"].outside and fits["MARG"].loglik < fits["ARG1"].loglik,
            "**We do not reproduce MARG**, which here ranks below ARG1.",
        )
        + """ Our filter differs from the paper's, and the paper's estimates do not give the moments that it prints for
        them (see the implied moments).""",
    )
    return results


def likelihood_ratios(page: Page, fits: Fits) -> None:
    null, *others = fits
    ratios = {name: 2 * (fits[name].loglik - fits[null].loglik) for name in others}
    added = {name: fits[name].flat_draws.size - fits[null].flat_draws.size for name in others}
    p_values = {name: stats.chi2.sf(ratios[name], added[name]) for name in others}
    page.heading(f"Likelihood ratios against {null}")
    page.table(
        {"model": name, "added parameters": added[name], "statistic, paper": 2 * (LOGLIKS[name] - LOGLIKS[null])}
        | {"statistic, ours": ratios[name], "p-value, paper": "0.00", "p-value, ours": p_value(p_values[name])}
        for name in others
    )
    page.text(
        page.claim(max(p_values.values()) < 0.005, f"**We reproduce Table 1's last row**: every model beats {null}."),
        f"""The p-values are chi-square ones, which are only a guide. The null lies on a bound of each wider model,
        where GARG's theta and the split of MARG's nu have no effect. But the least statistic is
        {min(ratios.values()):.0f}.""",
    )


def moments_by_parameter(page: Page) -> None:
    model, fixed = bv.GARG(), {name: ESTIMATES["GARG"][name] for name in ("nu", "scale", "phi")}
    tables = {}
    for theta in THETAS:
        rows = {}
        for beta in np.linspace(0.01, MOST_PERSISTENCE - fixed["phi"], 30) / theta:
            params = fixed | {"beta": beta, "theta": theta}
            moments, cumulants = _implied(model, params), model.cumulant_correlations(params)
            first = model.correlations(params, 1).iloc[0]
            rows[beta] = moments[["100 √sd", "skewness", "kurtosis"]].to_dict() | {
                "lag 1 of x less that of x²": first["x_x"] - first["x2_x2"],
                "correlation of cumulants 1 and 2": cumulants.loc[1, 2],
                "correlation of cumulants 1 and 4": cumulants.loc[1, 4],
            }
        tables[theta] = pd.DataFrame(rows).T
    axes = panels(2, 3, 2.7, sharex=True)
    for ax, column in zip(axes.flat, tables[1], strict=True):
        for color, (theta, table) in zip(COLORS, tables.items(), strict=False):
            ax.plot(table[column], color=color, label=f"theta = {theta:g}")
        title(ax, column)
    for ax in axes[1]:
        ax.set(xlabel="beta")
    axes[0, 2].legend(frameon=False)
    page.heading("How beta and theta move the moments")
    page.text(
        f"""As in the paper's Figure 1, nu, scale and phi have its estimates. Each line ends at a persistence of
        {MOST_PERSISTENCE}. With theta = 1 the model is ARG1."""
    )
    page.figure(
        "moments", axes, "GARG's unconditional moments and the correlations of its cumulants, by beta and theta"
    )
    linked = {theta: table["correlation of cumulants 1 and 4"].min() for theta, table in tables.items()}
    steps = pd.concat(table.diff().dropna() for table in tables.values())
    page.text(
        page.claim(
            [steps["100 √sd"] > 0, steps["skewness"] < 0, steps["kurtosis"] < 0],
            "**We reproduce the figure's finding**: the spread rises with beta, and the skewness and kurtosis fall.",
        ),
        page.claim(
            [np.isclose(least, 1) == (theta == 1) for theta, least in linked.items()],
            "The conditional cumulants are perfectly correlated only at theta = 1.",
        ),
        f"Elsewhere the correlation of the first and the fourth falls as low as {min(linked.values()):.2f}.",
    )


def _in_paper_form(mean: float, variance: float, skewness: float, kurtosis: float, first: float) -> pd.Series:
    return pd.Series([100 * mean**0.5, 100 * variance**0.25, skewness, kurtosis, first], MOMENTS.index)


def _autocorrelations(model: Any, params: dict[str, Any]) -> np.ndarray:
    if not isinstance(model, bv.MARG):
        return model.correlations(params, LAGS)["x_x"].to_numpy()
    # Each factor's is a power of its phi, and counts by the factor's variance.
    nu, phi = np.array(params["nu"]), np.array(params["phi"])
    return np.average(phi ** np.arange(1, LAGS + 1)[:, None], axis=1, weights=nu / (1 - phi) ** 2)


def _implied(model: bv.Model, params: dict[str, Any]) -> pd.Series:
    found = model.moments(params)
    first = _autocorrelations(model, params)[0]
    return _in_paper_form(found["mean"], found["variance"], found["skewness"], found["kurtosis"], first)


def _observed(x: pd.Series) -> pd.Series:
    return _in_paper_form(x.mean(), x.var(), x.skew(), x.kurt() + 3, x.autocorr())


def implied_moments(page: Page, fits: Fits) -> None:
    data = fits["GARG"].data
    theirs = pd.DataFrame({name: _implied(model, ESTIMATES[name]) for name, model in MODELS.items()})
    ours = pd.DataFrame({name: _implied(fit.model, fit.params) for name, fit in fits.items()})
    lines = {("data", "paper"): MOMENTS["data"], ("", "ours"): _observed(data)}
    rows = [{"of": of, "": source} | values.map("{:.2f}".format).to_dict() for (of, source), values in lines.items()]
    for name in MODELS:
        sources = {"paper": MOMENTS, "our formulas at its estimates": theirs, "our MLE": ours}
        for source, table in sources.items():
            rows.append({"of": name * (source == "paper"), "": source} | table[name].map("{:.2f}".format).to_dict())
    page.heading("Implied moments")
    page.text('The first two columns are what the paper calls "Avg" and "Vol", judging by its own estimates.')
    page.table(rows)
    agrees = (theirs / MOMENTS[theirs.columns] - 1).loc[["100 √mean", "100 √sd", "lag 1"]].abs().max() < 0.01
    page.text(
        page.claim(
            agrees == (agrees.index != "MARG"),
            """At the paper's estimates, our formulas give its mean, variance and autocorrelation to within 1% of these
            figures, except for MARG.""",
        ),
        f"""Our kurtosis is {span((theirs.loc["kurtosis"] / MOMENTS.loc["kurtosis"] - 1)[agrees.index[agrees]], ".0%")}
        higher for the other four.""",
        page.claim(
            ours.loc["kurtosis"] < _observed(data)["kurtosis"] / 5,
            "**We do not find that GARG matches the data's moments.** No model comes near our kurtosis.",
        ),
        """The paper's sample moments are far milder than ours, although its ARG estimates agree with ours. We do not
        know why; leaving out the largest days would have that effect on the moments.""",
    )


def correlations(page: Page, fits: Fits) -> None:
    x, lags = fits["GARG"].data, np.arange(1, LAGS + 1)
    powers = {"x": x, "x2": x**2}
    implied = {name: fit.model.correlations(fit.params, LAGS) for name, fit in fits.items() if name != "MARG"}
    implied["MARG"] = pd.DataFrame({"x_x": _autocorrelations(fits["MARG"].model, fits["MARG"].params)}, lags)
    implied["paper's GARG"] = bv.GARG().correlations(ESTIMATES["GARG"], LAGS)
    axes, observed = panels(2, 2, 2.8, sharex=True, sharey=True), pd.DataFrame(index=lags)
    for ax, (earlier, later) in zip(axes.flat, product(powers, powers), strict=True):
        column = f"{later}_{earlier}"
        observed[column] = [powers[later].corr(powers[earlier].shift(lag)) for lag in lags]
        ax.plot(observed[column], "k.", label="data")
        for color, (name, table) in zip([*COLORS[::-1], "#555555"], implied.items(), strict=True):
            if column in table:
                ax.plot(table[column], "--" if name == "paper's GARG" else "-", color=color, label=name)
        ax.set(xlabel="lag h (days)", ylabel="correlation")
        ax.label_outer()
        title(ax, f"{earlier}[t] with {later}[t+h]".replace("2", "²"))
    axes[0, 0].legend(frameon=False, ncols=3)
    page.heading("Autocorrelations and cross-correlations")
    page.text(
        """This is Figure 1 of the paper's appendix, with each model at our MLE, and GARG at the paper's estimates too.
        For MARG we have the first panel only. The paper finds that GARG follows the data best."""
    )
    page.figure("memory", axes, "Correlations of realized variance and its square with their past, in data and models")
    misses = pd.DataFrame({name: np.sqrt(((table - observed) ** 2).mean()) for name, table in implied.items()})
    page.table(
        {f"root mean square miss over {LAGS} lags": ax.get_title("left")}
        | {name: f"{miss:.3f}" for name, miss in misses.loc[column].dropna().items()}
        for ax, column in zip(axes.flat, observed, strict=True)
    )
    at_mle = misses.drop(columns="paper's GARG")
    longest = max(implied[name].loc[20, "x_x"] for name in fits)
    page.text(
        page.claim(longest < observed.loc[20, "x_x"] / 2, "**At the MLE no model has the data's memory.**"),
        f"""At lag 20 the autocorrelation is {observed.loc[20, "x_x"]:.2f}, and the models' at most {longest:.2f}. GARG
        is nearest in {(at_mle.idxmin(axis=1) == "GARG").sum()} of the four panels.""",
        page.claim(
            (misses.idxmin(axis=1) == "paper's GARG") == (misses.index == "x_x"),
            "With the paper's estimates it is nearest in the first panel alone.",
        ),
    )


def residuals(page: Page, fits: Fits) -> None:
    fits = fits | {"paper's GARG": bv.fix(bv.GARG(), fits["GARG"].data, ESTIMATES["GARG"])}
    axes, outside = panels(2, len(fits), 2.3, sharex=True, sharey="row"), {}
    for column, (name, fit) in zip(axes.T, fits.items(), strict=True):
        z = fit.residuals()["residual"]
        for ax, (label, values) in zip(column, {"z": z, "z²": z**2}.items(), strict=True):
            outside[label, name] = correlogram(ax, acf(values, nlags=LAGS)[1:], fit.n_obs)
            ax.set(xlabel="lag (days)", ylabel=f"autocorrelation of {label}")
            ax.label_outer()
        title(column[0], name)
    page.heading("Autocorrelations of the residuals")
    page.text(
        """As in the paper's Figure 2, z is a value less its conditional mean, over its conditional standard deviation.
        The paper finds that only GARG keeps both z and z² mostly within the 95% band. The fits are our
        MLEs; the last has the paper's estimates, on our data."""
    )
    page.figure("residuals", axes, "Autocorrelations of the standardised residuals and of their squares")
    page.table(
        {f"lags outside the band, of {LAGS}": label} | {name: outside[label, name] for name in fits}
        for label in ("z", "z²")
    )
    page.text(
        page.claim(
            [outside["z", name] > LAGS / 2 for name in MODELS] + [outside["z²", name] <= LAGS / 5 for name in MODELS],
            """**We do not reproduce that at the MLE.** Every model leaves z autocorrelated at most lags, GARG too, and
            none leaves much in z².""",
        ),
        page.claim(
            [outside[label, "paper's GARG"] < LAGS / 4 for label in ("z", "z²")],
            """**We do reproduce it with the paper's estimates.** So the parameters that whiten the residuals are not
            those that fit the whole density best.""",
        ),
    )


def held_out(page: Page, results: dict[str, Beside], later: pd.Series) -> None:
    page.heading("Forecasts out of sample")
    page.text(f"The paper has no such test. Each fit forecasts the next {len(later)} days, {dates(later)}.")
    scores = {name: held_out_scores(x.point, x.posterior, later) for name, x in results.items()}
    posterior_forecasts(page, scores, "model")
    ours = scores["GARG"]["posterior"]
    rivals = {name: x["posterior"] for name, x in scores.items() if name != "GARG"}
    leads = {name: 1000 * (ours - x).mean() for name, x in rivals.items()}
    page.table(
        {"GARG's posterior against that of": name, "gain": f"{leads[name]:.1f}"}
        | {"p-value": p_value(bv.diebold_mariano(ours, x).p_value)}
        for name, x in rivals.items()
    )
    page.text(page.claim(min(leads.values()) > 0, "**GARG also has the best score out of sample.**"))


def simulation(page: Page) -> None:
    estimators: dict[str, Any] = {"GMM": "gmm", "pseudo": "pseudo", "exact ML": partial(bv.mle, starts=1)}
    study = bv.recovery(bv.GARG(), TRUTH, LENGTHS, estimators, REPLICATIONS, seed=SEED)
    table = study.table.set_index(["estimator", "n", "parameter"]).sort_index()
    page.heading("GMM and pseudo-likelihood by simulation")
    page.text(
        f"""The design of the paper's appendix, with {REPLICATIONS} series of each length, so the RMSEs
        are rough. A cell has the median, with the RMSE in brackets. The paper's tables run over N = 1000 to 4000 and
        T = 250 to 1000. Its text calls T the length, but its GMM errors fall with N and hardly with T, so we read N as
        the length and quote T = 1000. We add the exact likelihood."""
    )
    rows: list[dict[str, Any]] = [{"estimator": "truth", "dates": "", "": ""} | {k: f"{x:g}" for k, x in TRUTH.items()}]
    for estimator in estimators:
        for n in LENGTHS:
            found, label = table.loc[estimator, n].loc[list(TRUTH)], {"estimator": estimator, "dates": n}
            if (estimator, n) in SIMULATED:
                cells = (f"{median:g} ({rmse:g})" for median, rmse in SIMULATED[estimator, n])
                rows.append(label | {"": "paper"} | dict(zip(TRUTH, cells, strict=True)))
            cells = (f"{number(x.median)} ({number(x.rmse, 2)})" for x in found.itertuples())
            health = {name: found[name.replace(" ", "_")].iloc[0] for name in ("not converged", "failed")}
            rows.append(label | {"": "ours"} | dict(zip(TRUTH, cells, strict=True)) | health)
    page.table(rows)
    rmse = table["rmse"].unstack("parameter")[list(TRUTH)]
    miss = (table["median"].unstack("parameter")[list(TRUTH)] / pd.Series(TRUTH) - 1).abs()
    short, long = LENGTHS
    betas = study.estimates.query("estimator == 'GMM' and parameter == 'beta'")["estimate"]
    page.points(
        page.claim(
            [rmse.loc[name, long] < rmse.loc[name, short] for name in estimators],
            "Every estimator improves with the length.",
        )
        + " "
        + page.claim(
            [rmse.loc["exact ML", n] <= rmse.xs(n, level="n").min() for n in LENGTHS],
            "The exact likelihood has the lowest RMSE for every parameter.",
        ),
        page.claim(miss.loc["pseudo"].to_numpy() < 0.1, "**We do not reproduce the bias of the pseudo-likelihood.**")
        + f""" Our medians are within {miss.loc["pseudo"].to_numpy().max():.0%} of the truth, where the paper's scale is
        nearly twice the truth and its nu under half. We do not know why.""",
        page.claim(
            rmse.loc[("GMM", long), "nu"] > 2 * rmse.loc[("pseudo", long), "nu"],
            "**Nor do we reproduce its GMM**, which finds nu better than its pseudo-likelihood; ours does worse.",
        )
        + f""" In {(betas > 10).sum()} of our {len(betas)} GMM fits, beta ran off beyond 10, which rules that RMSE. The
        paper's GMM medians barely move with the size, as if its search often stayed at one point, and its mean theta
        is above 1, outside the parameter space.""",
    )
