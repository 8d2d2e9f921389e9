"""The distribution of implied-volatility errors.

Either the errors are independent, or the quotes of a date share one:

    error = (date_sd z_date + error_sd z_quote) (days / typical)^(−error_decay) (model_vol / typical)^error_growth

What is left of a date's errors after their mean is a smooth misfit of the smile, and not noise. Counted in full, its
hundreds of quotes would outweigh the level of volatility and make the posterior far too narrow. So that part of the
log-likelihood is weighted down to the number of independent quotes that it is worth.
"""

import math

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesvol.graph.native.jit import kernel
from bayesvol.options.terms import Array
from bayesvol.priors.parameters import Parameter, Params
from bayesvol.priors.prior import Prior

# Without the floor, quotes that a model fits exactly would have no maximum. It is far below any spread.
ERROR_SD = Parameter("error_sd", Prior("HalfNormal", sigma=0.1), 0.05, lower=1e-5)
SHARED = (
    Parameter("date_sd", Prior("HalfNormal", sigma=0.1), 0.02),
    Parameter("error_decay", Prior("Normal", mu=0, sigma=1), 0.2, lower=-math.inf),
    Parameter("error_growth", Prior("Normal", mu=0, sigma=1), 0.2, lower=-math.inf),
)
CHAIN = ["quote_date", "expiry", "root"]
#: Each quote's implied volatility and log(days / typical), each date's effective quotes, and the typical volatility.
Shared = tuple[Array, Array, Array, float]


def typical(quotes: pd.DataFrame) -> tuple[float, float]:
    """The geometric means of the trading days and implied volatilities, at which the errors' sizes are stated."""
    days, volatility = np.exp(np.log(quotes[["days", "implied_vol"]]).mean())
    return float(days), float(volatility)


def error_spreads(p: Params, fitted: pd.DataFrame, days: Array, model_vols: Array) -> Array:
    """The standard deviation of the whole error of some quotes, under a calibration to the quotes `fitted`."""
    if "date_sd" not in p:
        return p["error_sd"]
    usual_days, usual_vol = typical(fitted)
    size = (days / usual_days) ** -p["error_decay"] * (model_vols / usual_vol) ** p["error_growth"]
    return np.hypot(p["error_sd"], p["date_sd"]) * size


def effective_quotes(quotes: pd.DataFrame, errors: Array) -> pd.Series:
    """Return how many independent quotes each date is worth, if errors follow an AR(1) process along each chain."""
    table = quotes[CHAIN].reset_index(drop=True).assign(strike=quotes["strike"].to_numpy(), error=errors)
    table = table.sort_values([*CHAIN, "strike"])
    rest = table["error"] - table.groupby("quote_date")["error"].transform("mean")
    chains = table.groupby(CHAIN)["error"]
    steps = chains.diff().dropna()
    correlation = max(1 - np.mean(steps**2) / (2 * np.mean(rest**2)), 0.0) if steps.any() else 0.0
    worth = (chains.size() * (1 - correlation) + 2 * correlation) / (1 + correlation)
    return worth.groupby("quote_date").sum()


@kernel
def independent_terms(errors: Array, dates: NDArray, sd: float, weights: Array, terms: Array, grad: Array) -> Array:
    """Fill in each date's log-density. Return the derivatives of their weighted sum in the errors.

    That in `sd` goes to `grad`.
    """
    constant, d_errors = math.log(2 * math.pi * sd * sd) / 2, np.empty(len(errors))
    for date in range(len(terms)):
        terms[date] = 0.0
    for i in range(len(errors)):
        z, weight = errors[i] / sd, weights[dates[i]]
        terms[dates[i]] -= constant + z * z / 2
        grad[0] += weight * (z * z - 1) / sd
        d_errors[i] = -weight * z / sd
    return d_errors


@kernel
def shared_terms(
    errors: Array, dates: NDArray, given: Shared, theta: Array, weights: Array, terms: Array, grad: Array
) -> Array:
    """As `independent_terms`, for theta = (date_sd, error_decay, error_growth, error_sd)."""
    market, spans, worth, usual_vol = given
    date_sd, decay, growth, sd = theta[0], theta[1], theta[2], theta[3]
    counts, means, squares = np.zeros(len(terms)), np.zeros(len(terms)), np.zeros(len(terms))
    levels, scaled = np.empty(len(errors)), np.empty(len(errors))
    for i in range(len(errors)):
        levels[i] = math.log((market[i] - errors[i]) / usual_vol)
        scaled[i] = errors[i] * math.exp(decay * spans[i] - growth * levels[i])
        counts[dates[i]] += 1
        means[dates[i]] += scaled[i]
        squares[dates[i]] += scaled[i] ** 2
    on_mean, on_rest = np.empty(len(terms)), np.empty(len(terms))
    for date in range(len(terms)):
        n, weight = counts[date], weights[date]
        means[date] /= n
        share = (worth[date] - 1) / max(n - 1, 1)
        rest = share * (squares[date] - n * means[date] ** 2) / sd**2
        variance = date_sd**2 + sd**2 / worth[date]
        level = means[date] ** 2 / variance
        constant = math.log(2 * math.pi * variance * worth[date]) + (worth[date] - 1) * math.log(2 * math.pi * sd**2)
        terms[date] = -(constant + level + rest) / 2
        grad[0] += weight * (level - 1) / variance * date_sd
        grad[3] += weight * ((level - 1) / variance * sd / worth[date] + (rest - worth[date] + 1) / sd)
        on_mean[date] = -weight * means[date] / variance / n
        on_rest[date] = -weight * share / sd**2
    d_errors = np.empty(len(errors))
    for i in range(len(errors)):
        date = dates[i]
        log_factor = decay * spans[i] - growth * levels[i]
        share = worth[date] / counts[date]
        terms[date] += share * log_factor
        d_scaled = on_mean[date] + on_rest[date] * (scaled[i] - means[date])
        d_log_factor = weights[date] * share + d_scaled * scaled[i]
        grad[1] += d_log_factor * spans[i]
        grad[2] -= d_log_factor * levels[i]
        d_errors[i] = d_scaled * math.exp(log_factor) + d_log_factor * growth / (market[i] - errors[i])
    return d_errors
