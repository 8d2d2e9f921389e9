"""The Gaussian likelihood of implied-volatility errors over a panel of quotes, with its gradient.

A model's price is the mean of Black's price over the total variance V. Black's price at each strike is
written once, from the quotes alone, as Σ weight_n exp(-rate_n V). The model's price is then the same sum over
the Laplace transform of V. This is Fourier inversion along Re u = 1/2, where the transform is real, with
weights that are fitted to the whole range of V and so need no tuning to the parameters.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesvol.graph.likelihood import Kernel, Likelihood
from bayesvol.graph.native.jit import is_null, kernel, native
from bayesvol.models.variance.gamma.affine import AffineForm
from bayesvol.options.black_scholes import Contracts
from bayesvol.options.terms import Array
from bayesvol.options.time_value import implied_spread, log_time_values, log_vega
from bayesvol.options.transform import pull_back, transform

_NODES = 64
# Rounding leaves about 1e-13 in a time value, so smaller ones than this are lifted to it, smoothly. That is
# a thousandth of the least price that is kept, and a finished calibration is checked against exact prices.
_RESOLUTION = 1e-10
_HEADER = 8


def exponential_sums(distance: Array, typical: float) -> tuple[Array, Array]:
    """Return rates, and weights (quotes, rates), for time values at variances around `typical`."""
    rates = 0.012 / typical * np.sinh(np.linspace(0, 8.05, _NODES)) ** 2
    variance = typical * np.geomspace(3e-9, 1.3e3, 500)[:, None]
    # Near the money the time value is a square root at V = 0, which no such sum follows; it is tiny there.
    care = (1 / (1 + (3e-4 * typical / variance) ** 3) + 1e-7) / (1 + (variance / (170 * typical)) ** 6)
    target = np.exp(log_time_values(distance, np.sqrt(variance)))
    return rates, np.linalg.lstsq(care * np.exp(-variance * rates), care * target, rcond=1e-15)[0].T


def quote_likelihood(
    form: AffineForm, quotes: pd.DataFrame, x: Array, start: float, origins: NDArray, factor: float
) -> Likelihood:
    """Bind the likelihood to its data. It has one term for each quote date.

    Its parameters are those of the form, and then the standard deviation of the errors. `origins` gives each
    quote's position in `x`, and `factor` turns x into the variance of a daily log return.
    """
    order = np.lexsort((origins, quotes["days"]))
    quotes, origins = quotes.iloc[order], origins[order]
    contracts, market = Contracts.in_table(quotes), quotes["implied_vol"].to_numpy()
    distance = np.abs(contracts.log_moneyness)
    rates, weights = exponential_sums(distance, float(np.median(market * contracts.root_years) ** 2))
    positions, dates = np.unique(origins, return_inverse=True)
    firsts = np.flatnonzero(np.r_[True, (np.diff(dates) != 0) | (np.diff(contracts.days) != 0)])
    parts = [
        *(form.orders, x[: positions[-1] + 1], positions),
        *(dates[firsts], contracts.days[firsts], np.r_[firsts, len(quotes)]),
        *(-factor * rates, distance, contracts.root_years, market, weights.ravel()),
    ]
    sizes = [len(form.orders), positions[-1] + 1, len(firsts), len(quotes), len(rates)]
    header = [*sizes, len(form.names), form.factors, start]
    load = functools.partial(_compiled, form.load)
    return Likelihood(Kernel(load, key=load.args), np.concatenate([header, *parts]), np.ones(len(positions)))


@kernel
def _take(data: Array, cursor: NDArray, count: int) -> Array:
    cursor[0] += count
    return data[cursor[0] - count : cursor[0]]


@kernel
def _whole(values: Array) -> NDArray:
    out = np.empty(len(values), np.int64)
    for i in range(len(values)):
        out[i] = values[i]
    return out


@kernel
def _add_derivatives(part: Array, adjoint: Array, grad: Array) -> None:
    for k in range(len(part) - 1):
        for i in range(adjoint.shape[0]):
            for j in range(adjoint.shape[1]):
                grad[k] += part[k + 1, i, j] * adjoint[i, j]


@kernel
def _score(
    laplace: Array, dates: NDArray, firsts: NDArray, quotes: Array, sd: float, weights: Array, terms: Array
) -> tuple[Array, float]:
    """Fill in the terms. Return the derivatives of their weighted sum in log(laplace) and in `sd`."""
    count, nodes = firsts[-1], laplace.shape[1]
    distance, root_years, market = quotes[:count], quotes[count : 2 * count], quotes[2 * count : 3 * count]
    sums = quotes[3 * count :].reshape(count, nodes)
    d_laplace, d_sd, constant = np.empty(laplace.shape), 0.0, math.log(2 * math.pi * sd * sd) / 2
    for date in range(len(terms)):
        terms[date] = 0.0
    for chain in range(len(dates)):
        first, weight = firsts[chain], weights[dates[chain]]
        block = sums[first : firsts[chain + 1]]
        values = np.dot(block, laplace[chain])
        for j in range(len(values)):
            i, square = first + j, values[j] ** 2 + _RESOLUTION**2
            log_value = math.log(square) / 2
            spread = implied_spread(distance[i], log_value, market[i] * root_years[i])
            z = (market[i] - spread / root_years[i]) / sd
            terms[dates[chain]] -= constant + z * z / 2
            d_sd += weight * (z * z - 1) / sd
            per_log_value = math.exp(log_value - log_vega(distance[i], spread)) / root_years[i]
            values[j] *= weight * z / sd * per_log_value / square
        pulled = np.dot(values, block)
        for n in range(nodes):
            d_laplace[chain, n] = pulled[n] * laplace[chain, n]
    return d_laplace, d_sd


@functools.cache
def _compiled(load: Callable[[], Any]) -> Any:
    """Compile the likelihood around a form's kernel."""
    build = load()

    def quote_log_likelihood(
        theta: Any, block: Any, rows: int, n_start: int, weights: Any, terms: Any, grad: Any
    ) -> float:
        header = numba.carray(block, _HEADER)
        n_orders, n_days, n_chains, n_quotes, nodes, size, factors = _whole(header[:7])
        cursor, per_quote = np.full(1, _HEADER), n_quotes * (3 + nodes)
        data = numba.carray(block, _HEADER + n_orders + n_days + rows + 3 * n_chains + 1 + nodes + per_quote)
        orders, x = _whole(_take(data, cursor, n_orders)), _take(data, cursor, n_days)
        origins, dates = _whole(_take(data, cursor, rows)), _whole(_take(data, cursor, n_chains))
        days, firsts = _whole(_take(data, cursor, n_chains)), _whole(_take(data, cursor, n_chains + 1))
        u, quotes = _take(data, cursor, nodes), _take(data, cursor, per_quote)

        form = build(numba.carray(theta, size), orders, x, header[7], origins, not is_null(grad))
        modes, shift, states = form[0][0], form[1][0], form[2][0]
        laplace, slopes = transform(modes, shift, states, factors, u, dates, days)
        d_laplace, d_sd = _score(
            laplace,
            dates,
            firsts,
            quotes,
            theta[size],
            numba.carray(weights, rows),
            numba.carray(terms, rows),
        )
        total = 0.0
        for row in range(rows):
            if math.isnan(terms[row]):
                terms[row] = -math.inf
            if weights[row] != 0:
                total += weights[row] * terms[row]
        if is_null(grad):
            return total

        adjoints = pull_back(modes, shift, states, factors, u, dates, days, slopes, d_laplace)
        for k in range(size):
            grad[k] = 0.0
        for part in range(3):
            _add_derivatives(form[part], adjoints[part], numba.carray(grad, size))
        grad[size] = d_sd
        return total

    return native(quote_log_likelihood)()
