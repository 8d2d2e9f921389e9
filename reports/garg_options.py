"""The option study of the GARG report: Feunou's (2023) tables, and then leverage and held-out dates."""

import warnings
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

import bayesvol as bv
from reports.page import SEED, Page, listed, p_value, panels

HELD_OUT = 6  # dates
MOST_LIQUID = 6  # strikes
STARTS = 3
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
Calibrations = dict[str, bv.Calibration]


def write(page: Page, models: Mapping[str, bv.Model], file: Path, daily: pd.Series) -> None:
    def calibrated(quotes: bv.Quotes, **options: bool | int) -> Calibrations:
        with warnings.catch_warnings():
            # The page shows the skew in the errors, and no standard errors.
            warnings.filterwarnings("ignore", ".*slope with the strike", bv.AccuracyWarning)
            fits = {name: bv.calibrate(x, quotes, daily, units="decimal", **options) for name, x in models.items()}
        return {name: page.checked(fit) for name, fit in fits.items()}

    quotes = bv.prepare_quotes(file)
    earlier, later = quotes.split(HELD_OUT)
    liquid = bv.prepare_quotes(file, most_liquid=MOST_LIQUID)
    plain = calibrated(quotes)
    symmetric(page, plain)
    skewed = calibrated(quotes, leverage=True, starts=STARTS)
    with_leverage(page, plain, skewed)
    most_liquid(page, calibrated(liquid, starts=STARTS), calibrated(liquid, leverage=True, starts=STARTS))
    held_out(page, calibrated(earlier, starts=STARTS), calibrated(earlier, leverage=True, starts=STARTS), later)
    options = {"leverage": True, "method": "nuts", "seed": SEED, "progress": False}
    posterior(page, page.checked(bv.calibrate(models["GARG"], earlier, daily, units="decimal", **options)), later)


def _points(error: float) -> str:
    return f"{100 * error:.2f}"


def _bounds(fit: bv.Calibration) -> str:
    return ", ".join(f"`{x}`" for x in fit.on_bound)


def symmetric(page: Page, fits: Calibrations) -> None:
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
        | {"log-likelihood": fit.loglik, "on the bound of": _bounds(fit)}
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


def with_leverage(page: Page, plain: Calibrations, skewed: Calibrations) -> None:
    table = bv.compare_calibrations(skewed, against="ARG0")
    page.heading("Option errors with leverage")
    page.text(
        f"""The paper's models have no leverage. Here each has [one more parameter](../docs/options.md#leverage), rho,
        in the inverse units of a daily decimal variance. From here on each search has {STARTS} starting points."""
    )
    page.table(
        {"model": name, "IVRMSE without": _points(plain[name].ivrmse), "IVRMSE with": _points(fit.ivrmse)}
        | {"rho": fit.params["rho"], "on the bound of": _bounds(fit)}
        | {"p-value against ARG0": "" if name == "ARG0" else p_value(table.loc[name, "p_value"])}
        for name, fit in skewed.items()
    )
    page.text(
        page.claim(
            [fit.ivrmse < 0.55 * plain[name].ivrmse for name, fit in skewed.items()],
            "**Leverage halves the error of every model**, so it matters far more than the choice among them.",
        ),
        page.claim("theta <= 1" in skewed["GARG"].on_bound, "GARG's estimate has theta = 1, where it is ARG1."),
        f"The least error is that of {table['ivrmse'].idxmin()}.",
    )
    rows = []
    for by, heading in {"implied_vol": "the quote's", "volatility": "the date's"}.items():
        without, with_ = (fits["GARG"].ivrmse_by(by) for fits in (plain, skewed))
        rows += [
            {"GARG, by implied volatility": heading * (i == 0), "level": level, "quotes": with_.loc[level, "quotes"]}
            | {"IVRMSE without": _points(without.loc[level, "ivrmse"])}
            | {"IVRMSE with": _points(with_.loc[level, "ivrmse"]), "bias with": _points(with_.loc[level, "bias"])}
            for i, level in enumerate(with_.index)
        ]
    page.table(rows)
    page.text(
        "A date's level is its one-month implied volatility at the money, which stands for the VIX.",
        page.claim(
            [x["ivrmse"].iloc[-1] > 2 * x["ivrmse"].iloc[0] for x in (without, with_)],
            "As in the paper, the errors are far larger on the most volatile dates than on the calmest.",
        ),
    )


def most_liquid(page: Page, plain: Calibrations, skewed: Calibrations) -> None:
    page.heading("The most liquid strikes")
    page.text(
        f"""The paper keeps the {MOST_LIQUID} strikes of each date and expiry with the highest volume, which leaves
        {len(plain["GARG"].quotes)} of our quotes. Every model is fitted to these again."""
    )
    page.table(
        {"model": name, "IVRMSE, paper": f"{IVRMSE[name]:.2f}", "without leverage": _points(fit.ivrmse)}
        | {"ratio to ARG0": f"{fit.ivrmse / plain['ARG0'].ivrmse:.3f} ({IVRMSE[name] / IVRMSE['ARG0']:.3f})"}
        | {"with leverage": _points(skewed[name].ivrmse)}
        for name, fit in plain.items()
    )
    page.text(
        page.claim(
            plain["GARG"].ivrmse / plain["ARG0"].ivrmse > 0.85,
            "**So that filter does not explain the size of the paper's lead for GARG.**",
        )
    )


def held_out(page: Page, plain: Calibrations, skewed: Calibrations, later: bv.Quotes) -> None:
    days, fitted = later.table["quote_date"], skewed["GARG"]
    page.heading("Quotes of later dates")
    page.text(
        f"""Each model is fitted to the {len(fitted.quotes)} earlier quotes, and prices the {len(later)} of the last
        {HELD_OUT} dates, {days.min():%Y-%m-%d} to {days.max():%Y-%m-%d}. The parameters are held, and the state follows
        the realized variance up to each date."""
    )
    page.table(
        {"model": name, "held-out IVRMSE without leverage": _points(plain[name].score(later).ivrmse)}
        | {"with leverage": _points(fit.score(later).ivrmse), "with leverage, on the fitted dates": _points(fit.ivrmse)}
        for name, fit in skewed.items()
    )
    page.text(
        page.claim(
            [fit.score(later).ivrmse < fit.ivrmse for fit in skewed.values()],
            "The held-out errors are the smaller, since those dates are calm and the fitted ones hold February 2018.",
        ),
        f"""Their one-month implied volatility is at most {later.table["volatility_level"].max():.0%}, so this says
        nothing of pricing in a crisis.""",
    )


def posterior(page: Page, fit: bv.Calibration, later: bv.Quotes) -> None:
    score, own, summary = fit.score(later), fit.predict(), fit.summary()
    page.heading("The posterior of GARG with leverage", 3)
    page.text(
        f"""It is fitted to the same earlier quotes, with [an error that the quotes of a date
        share](../docs/calibration.md#the-posterior), and the default priors and settings. The largest R-hat is
        {max(fit.details["r_hat"].values()):.3f}, every parameter has at least
        {min(fit.details["ess_bulk"].values()):.0f} effective draws, and {fit.details["divergences"]} draws diverged."""
    )
    page.table(
        {"parameter": name, "mean": row["mean"], "95% from": row["lower"], "to": row["upper"]}
        for name, row in summary.iterrows()
    )
    page.table(
        {"quotes": name, "IVRMSE": _points((table["error"] ** 2).mean() ** 0.5)}
        | {"inside the 90% predictive intervals": f"{table['inside'].mean():.1%}"}
        | {"their median width, in points": _points((table["upper"] - table["lower"]).median())}
        for name, table in {"fitted": own, "held out": score.errors}.items()
    )
    by_date = score.errors.groupby("quote_date")["inside"].mean()
    page.text(
        f"""On the held-out dates the intervals hold {listed(f"{share:.0%}" for share in by_date)} of the quotes. The
        quotes of a date move together, so {HELD_OUT} dates measure the coverage only roughly."""
    )
    ax = bv.plot.calibration_smiles(score, ax=panels(1, 1, 4.2))
    page.figure("skew", ax, "The last held-out date's implied volatilities, and the posterior's smiles with leverage")
