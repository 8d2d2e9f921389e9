"""The Gaussian likelihood of implied-volatility errors over a panel of quotes, with its gradient."""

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
from bayesvol.options import skewed_panel, symmetric_panel
from bayesvol.options.black_scholes import Contracts
from bayesvol.options.quote_errors import independent_terms, shared_terms, typical
from bayesvol.options.terms import Array
from bayesvol.options.time_value import implied_spread, log_vega

_HEADER = 11


def quote_likelihood(
    form: AffineForm,
    quotes: pd.DataFrame,
    x: Array,
    start: float,
    origins: NDArray,
    factor: float,
    *,
    leverage: bool = False,
    effective: Array | None = None,
) -> Likelihood:
    """Bind the likelihood to its data. It has one term for each quote date.

    Its parameters are those of the form, `rho` with leverage, and those of the errors. `origins` gives each quote's
    position in `x`, and `factor` turns x into the variance of a daily log return. Given each date's `effective`
    number of quotes, the quotes of a date share an error.
    """
    order = np.lexsort((origins, quotes["days"]))
    quotes, origins = quotes.iloc[order], origins[order]
    contracts, market = Contracts.in_table(quotes), quotes["implied_vol"].to_numpy()
    usual_days, usual_vol = typical(quotes)
    variance = float(np.median(market * contracts.root_years) ** 2)
    fixed = (skewed_panel if leverage else symmetric_panel).constants(contracts.log_moneyness, variance, factor)
    positions, dates = np.unique(origins, return_inverse=True)
    firsts = np.flatnonzero(np.r_[True, (np.diff(dates) != 0) | (np.diff(contracts.days) != 0)])
    shared = effective is not None
    parts: list[Any] = [
        *(form.orders, x[: positions[-1] + 1], positions),
        *(dates[firsts], contracts.days[firsts], np.r_[firsts, len(quotes)], contracts.log_moneyness),
        *(dates, contracts.root_years, market, np.log(contracts.days / usual_days), fixed),
        [] if effective is None else effective,
    ]
    counts = [len(form.orders), positions[-1] + 1, len(firsts), len(quotes), len(fixed), shared]
    header = [*counts, len(form.names), form.factors, _HEADER + sum(map(len, parts)), usual_vol, start]
    load = functools.partial(_compiled, form.load, leverage)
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
def _errors(values: Array, strikes: Array, root_years: Array, market: Array, resolution: float) -> tuple[Array, Array]:
    """Return the errors in implied volatility, and their derivatives in the time values.

    Time values under the `resolution` are lifted to it, smoothly. A finished calibration is checked against exact
    prices.
    """
    errors, slopes = np.empty(len(values)), np.empty(len(values))
    for i in range(len(values)):
        distance, square = abs(strikes[i]), values[i] ** 2 + resolution**2
        log_value = math.log(square) / 2
        spread = implied_spread(distance, log_value, market[i] * root_years[i])
        errors[i] = market[i] - spread / root_years[i]
        slopes[i] = -math.exp(log_value - log_vega(distance, spread)) / root_years[i] * values[i] / square
    return errors, slopes


@functools.cache
def _compiled(load: Callable[[], Any], leverage: bool) -> Any:
    """Compile the likelihood around a form's kernel."""
    build = load()
    pricer = skewed_panel if leverage else symmetric_panel
    time_values, derivatives, resolution = pricer.time_values, pricer.derivatives, pricer.RESOLUTION

    def quote_log_likelihood(
        theta: Any, block: Any, rows: int, n_start: int, weights: Any, terms: Any, grad: Any
    ) -> float:
        header = numba.carray(block, _HEADER)
        n_orders, n_days, n_chains, n_quotes, n_fixed, shared, size, factors, length = _whole(header[:-2])
        data, cursor = numba.carray(block, length), np.full(1, _HEADER)
        orders, x = _whole(_take(data, cursor, n_orders)), _take(data, cursor, n_days)
        origins = _whole(_take(data, cursor, rows))
        chains = (
            _whole(_take(data, cursor, n_chains)),
            _whole(_take(data, cursor, n_chains)),
            _whole(_take(data, cursor, n_chains + 1)),
            _take(data, cursor, n_quotes),
        )
        dates = _whole(_take(data, cursor, n_quotes))
        root_years, market = _take(data, cursor, n_quotes), _take(data, cursor, n_quotes)
        spans, fixed = _take(data, cursor, n_quotes), _take(data, cursor, n_fixed)
        effective = _take(data, cursor, rows * shared)
        rho = theta[size] if leverage else 0.0
        first = size + leverage  # of the errors' parameters
        of_errors = numba.carray(theta, first + 1 + 3 * shared)[first:]

        arrays = build(numba.carray(theta, size), orders, x, header[-1], origins, not is_null(grad))
        form = arrays[0][0], arrays[1][0], arrays[2][0], factors
        values, kept = time_values(form, rho, chains, fixed)
        errors, d_values = _errors(values, chains[3], root_years, market, resolution)
        shares, out, d_own = numba.carray(weights, rows), numba.carray(terms, rows), np.zeros(len(of_errors))
        if shared:
            d_errors = shared_terms(
                errors, dates, (market, spans, effective, header[-2]), of_errors, shares, out, d_own
            )
        else:
            d_errors = independent_terms(errors, dates, of_errors[0], shares, out, d_own)
        total = 0.0
        for row in range(rows):
            if math.isnan(terms[row]):
                terms[row] = -math.inf
            if weights[row] != 0:
                total += weights[row] * terms[row]
        if is_null(grad):
            return total

        for i in range(n_quotes):
            d_values[i] *= d_errors[i]
        adjoints, d_rho = derivatives(form, rho, chains, fixed, kept, d_values)
        for k in range(size):
            grad[k] = 0.0
        for part in range(3):
            _add_derivatives(arrays[part], adjoints[part], numba.carray(grad, size))
        if leverage:
            grad[size] = d_rho
        for k in range(len(d_own)):
            grad[first + k] = d_own[k]
        return total

    return native(quote_log_likelihood)()
