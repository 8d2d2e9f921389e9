"""Generalized autoregressive gamma processes (Feunou 2023): realized variance, two estimators, and options."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tsa.stattools import acf

import bayesvol as bv
from reports.page import COLORS, SEED, Beside, Page, dates, listed, number, p_value, panels, span, title

FILES = ("spx_rv5_oxfordman.csv", "spx_options.csv")
MODELS = {"ARG0": bv.ARG(), "ARG1": bv.ARG(q=1), "ARG2": bv.ARG(q=2), "MARG": bv.MARG(), "GARG": bv.GARG()}
LAGS = 50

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

# Tables 2 and 3: IVRMSE in percent, in all and then in six groups.
IVRMSE = {"ARG0": 5.493, "ARG1": 4.199, "ARG2": 4.199, "MARG": 3.945, "GARG": 3.862}
GROUPED = {
    "delta": {
        "ARG0": (6.284, 4.721, 4.739, 5.465, 5.737, 5.318),
        "ARG1": (5.183, 2.985, 3.046, 3.335, 4.018, 4.414),
        "ARG2": (5.184, 2.985, 3.045, 3.335, 4.017, 4.413),
        "MARG": (4.032, 3.078, 2.924, 3.676, 4.202, 5.727),
        "GARG": (3.985, 2.757, 2.910, 3.034, 3.375, 4.490),
    },
    "maturity": {
        "ARG0": (5.845, 5.205, 5.525, 5.673, 5.532, 5.525),
        "ARG1": (4.344, 4.270, 4.076, 3.937, 4.265, 4.356),
        "ARG2": (4.344, 4.270, 4.075, 3.937, 4.264, 4.355),
        "MARG": (4.208, 4.094, 3.943, 3.528, 3.886, 3.724),
        "GARG": (3.736, 3.953, 3.710, 3.677, 4.293, 3.947),
    },
}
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
    estimates(page, fits)
    implied_moments(page, fits)
    residuals(page, fits)
    simulation(page)
    options(page, quotes, daily)


def _by_label(params: dict[str, Any]) -> dict[str, float]:
    """Name each lag as `Fit.summary` does."""
    labelled: dict[str, float] = {}
    for name, value in params.items():
        labelled |= {f"{name}[{i}]": x for i, x in enumerate(value, 1)} if isinstance(value, list) else {name: value}
    return labelled


def estimates(page: Page, fits: Fits) -> None:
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
            "**We reproduce the three ARG models**: every estimate of the paper's is inside our interval.",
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
        them (next table).""",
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
    memory = acf(data, nlags=LAGS)[1:]
    implied = {name: _autocorrelations(fit.model, fit.params) for name, fit in fits.items()}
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
        f"""Nor does any model have the data's memory: at lag 20 the autocorrelation is {memory[19]:.2f}, and the
        models' at most {max(x[19] for x in implied.values()):.2f}.""",
    )
    ax, lags = panels(1, 1, 3.4), np.arange(1, LAGS + 1)
    ax.plot(lags, memory, "k.", label="data")
    for color, (name, values) in zip(COLORS[::-1], implied.items(), strict=True):
        ax.plot(lags, values, color=color, label=name)
    ax.set(xlabel="lag (days)", ylabel="autocorrelation")
    ax.legend(frameon=False, ncols=6)
    title(ax, "Realized variance, and each model at our MLE")
    page.figure("memory", ax, "Autocorrelations of realized variance and of the five models")


def residuals(page: Page, fits: Fits) -> None:
    fits = fits | {"paper's GARG": bv.fix(bv.GARG(), fits["GARG"].data, ESTIMATES["GARG"])}
    band, lags = 1.96 / np.sqrt(fits["GARG"].n_obs), np.arange(1, LAGS + 1)
    axes, outside = panels(2, len(fits), 2.3, sharex=True, sharey="row"), {}
    for column, (name, fit) in zip(axes.T, fits.items(), strict=True):
        z = fit.residuals()["residual"]
        for ax, (label, values) in zip(column, {"z": z, "z²": z**2}.items(), strict=True):
            found = acf(values, nlags=LAGS)[1:]
            outside[label, name] = int(np.sum(np.abs(found) > band))
            ax.axhspan(-band, band, color="#8a94a0", alpha=0.3, linewidth=0)
            ax.vlines(lags, 0, found, color=COLORS[0], linewidth=1.2)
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


def options(page: Page, quotes: bv.Quotes, daily: pd.Series) -> None:
    fits = {name: page.checked(bv.calibrate(model, quotes, daily, units="decimal")) for name, model in MODELS.items()}
    table = bv.compare_calibrations(fits, against="ARG0")
    page.heading("Option errors")
    page.text(
        """Each model's risk-neutral parameters are fitted to the quotes by maximum likelihood. IVRMSE is the root mean
        square error of implied volatility, in percentage points. The paper's figures, in brackets, are for other
        quotes, so compare rankings and not levels. The p-value is Diebold and Mariano's, against ARG0."""
    )
    page.table(
        {"model": name, "IVRMSE": f"{100 * fit.ivrmse:.2f} ({IVRMSE[name]:.2f})"}
        | {"ratio to ARG0": f"{table.loc[name, 'ratio']:.3f} ({IVRMSE[name] / IVRMSE['ARG0']:.3f})"}
        | {"p-value": "" if name == "ARG0" else p_value(table.loc[name, "p_value"])}
        | {"log-likelihood": fit.loglik, "on the bound of": ", ".join(f"`{x}`" for x in fit.on_bound)}
        for name, fit in fits.items()
    )
    wins = {}
    for by, heading in {"delta": "call delta", "maturity": "calendar days"}.items():
        groups = {name: fit.ivrmse_by(by) for name, fit in fits.items()}
        errors = 100 * pd.DataFrame({name: group["ivrmse"] for name, group in groups.items()})
        wins[by] = errors.idxmin(axis=1) == "GARG"
        page.table(
            {heading: group, "quotes": groups["GARG"].loc[group, "quotes"]}
            | {name: f"{x:.2f} ({GROUPED[by][name][i]:.2f})" for name, x in row.items()}
            for i, (group, row) in enumerate(errors.iterrows())
        )
    errors = fits["GARG"].errors
    puts, calls = (errors.loc[side, "error"].mean() for side in (errors["delta"] >= 0.7, errors["delta"] < 0.3))
    gain = 1 - table.loc["GARG", "ratio"]
    page.text(
        page.claim(
            table["ivrmse"].idxmin() == "GARG", "**We reproduce the ranking at the top**: GARG has the least error,"
        ),
        f"""in all and in {wins["delta"].sum()} of {len(wins["delta"])} groups by delta and {wins["maturity"].sum()} of
        {len(wins["maturity"])} by maturity.""",
        page.claim(
            gain < 0.1 and (table["p_value"].dropna() > 0.05).all(),
            "**We do not reproduce the size of its lead**, and no gain over ARG0 is significant on these few dates.",
        ),
        f"GARG lowers the error by {gain:.0%}, against the paper's {1 - IVRMSE['GARG'] / IVRMSE['ARG0']:.0%}.",
        page.claim(puts > 0 > calls, "All five models have a symmetric smile, and the market's is skewed:"),
        f"""GARG's volatility is {100 * puts:.1f} points too low on average at deltas from 0.7, and {-100 * calls:.1f}
        too high under 0.3. Our quotes, unlike the paper's, include every strike, so that fault weighs heavily.""",
        page.claim(
            fits["GARG"].on_bound,
            "GARG's estimate is on the edge of its parameter space, so we do not compare risk-neutral parameters.",
        ),
    )
    ax = bv.plot.calibration_smiles(fits["GARG"], ax=panels(1, 1, 3.8))
    page.figure("smiles", ax, "The last date's implied volatilities, and GARG's symmetric smiles")
