"""The fourth moment of the power kernels, from the response of h to each date's news.

With u = e² - h and X = (1, e[-1], e[-2], ...), h less its mean is the sum over m >= 1 of psi[m] u + e R[m] X, each
taken m dates before. The terms are uncorrelated, so E h² and G = E[h X X'] solve linear equations.
"""

from typing import Any

import numpy as np
from scipy import fft

from bayesvol.models.returns.theory.base import SIMULATED, Squares, Theory
from bayesvol.models.returns.theory.paths import each_draw
from bayesvol.priors.parameters import Params

_LAGS = 2**14  # of the responses to single dates
_PAIR_LAGS, _PAIR_GAP = 512, 128  # of the responses to products of two dates, and how far apart those lie


def _lagged_products(spectrum: np.ndarray, lags: int) -> np.ndarray:
    """sum(x[m] x[m + lag]) from lag 0, given the squared transform of a padded x."""
    found = fft.irfft(spectrum)
    return np.pad(found[: len(found) // 2], (0, lags))[: lags + 1]


class _Responses:
    """psi and R of one draw, by lag from 0. R's first column is `linear`, and the others are `pairs`."""

    def __init__(self, model: Any, one: Params) -> None:
        lag = np.append(np.inf, np.arange(1.0, _LAGS))
        kernel, quad = lag ** -one["decay"], one.get("quad", 0.0)
        signed = one["gamma"] * lag ** -one.get("gamma_decay", one["decay"]) - 2 * quad * one.get("shift", 0.0) * kernel
        echo = 1 / (1 - fft.rfft(one["alpha"] * kernel + quad * kernel**2, 2 * _LAGS))
        whole, self.linear = fft.irfft(echo)[:_LAGS], fft.irfft(echo * fft.rfft(signed, 2 * _LAGS))[:_LAGS]
        self.psi = np.append(0.0, whole[1:])
        self.level, self.excess = float(model.long_run_square(one)), float(model.shock.moment(one, 4)) - 1
        self.gap = _PAIR_GAP if quad else 0
        later = np.arange(_PAIR_LAGS)[:, None] + np.arange(1, self.gap + 1)
        direct, size = 2 * quad * kernel[:_PAIR_LAGS, None] * kernel[later], 2 * _PAIR_LAGS
        passed_on = fft.rfft(whole[:_PAIR_LAGS], size)[:, None] * fft.rfft(direct, size, axis=0)
        self.pairs = fft.irfft(passed_on, axis=0)[:_PAIR_LAGS]
        self.spectra = fft.rfft(self.pairs, size, axis=0)

    def solve(self, lags: int) -> tuple[float, np.ndarray]:
        """E h², and Cov(h, e²) from lag 0. E h² is inf where the equations have no positive solution."""
        gap, reach = self.gap, max(lags, self.gap)
        near, linear = self.pairs[1 : gap + 1], self.linear[1 : gap + 1]
        if near.sum(axis=1).max(initial=0) >= 1 and abs(np.linalg.eigvals(near)).max() >= 1:
            return np.inf, np.empty(0)
        with_return = np.linalg.solve(np.eye(gap) - near, self.level * linear)  # E[h e] at each lag
        through = np.pad(self.pairs @ with_return, (0, _LAGS - _PAIR_LAGS))
        of_psi, of_linear, of_through = fft.rfft(np.stack([self.psi, self.linear, through]), 2 * _LAGS)
        echoes = self.excess * (_lagged_products(abs(of_psi) ** 2, reach) + np.pad(self.psi, (0, reach))[: reach + 1])
        given = _lagged_products(self.level * abs(of_linear) ** 2 + 2 * (of_linear * of_through.conj()).real, reach)

        # Sum the series of substitutions. Its terms soon fall by a steady ratio, which gives the rest.
        square = self.level**2 + given[0]
        matrix = self._arrange(self.level**2 + given[1 : gap + 1], np.outer(linear, with_return))
        total, term, ratio = given, given, 0.0
        for count in range(200):
            spectrum = sum(((x @ matrix) * x).sum(axis=1) for x in (self.spectra.real, self.spectra.imag))
            term = square * echoes + _lagged_products(np.asarray(spectrum), reach)
            if term[0] <= 0:
                return self.level**2 + total[0], total[: lags + 1]
            total, before, ratio = total + term, ratio, term[0] / square
            square, matrix = term[0], self._arrange(term[1 : gap + 1], near @ matrix)
            if count > 1 and abs(ratio - before) < 1e-4 * abs(1 - ratio):
                break
        if ratio >= 1:
            return np.inf, np.empty(0)
        total = total + term * ratio / (1 - ratio)
        return self.level**2 + total[0], total[: lags + 1]

    def _arrange(self, diagonal: np.ndarray, by_gap: np.ndarray) -> np.ndarray:
        """G without its first row and column, from entries listed by the nearer lag and the gap to the other."""
        matrix, (nearer, further) = np.diag(diagonal), np.triu_indices(self.gap, 1)
        matrix[nearer, further] = matrix[further, nearer] = by_gap[nearer, further - nearer - 1]
        return matrix


class KernelTheory(Theory):
    """For `PowerKernel`."""

    @property
    def notes(self) -> tuple[str, ...]:
        notes = [
            "A power kernel has no Lyapunov exponent. It is strictly stationary where it is weakly so, and"
            " nothing is known elsewhere, so that probability is a lower bound."
        ]
        if not self.model.shock.symmetric:
            notes.append(SIMULATED)
            if self.model.quadratic:
                notes.append("The condition for a fourth moment leaves out the product of skewness and quad.")
        return tuple(notes)

    def lyapunov(self, p: Params) -> None:
        return None

    def has_moment(self, p: Params, order: int) -> np.ndarray:
        exists = super().has_moment(p, 2) & self.shocks_allow(p, order)
        for i, one in each_draw(self.model, p, exists & (order == 4)):
            # The answer does not depend on the level, which may be 0.
            exists[i] = np.isfinite(_Responses(self.model, {**one, "omega": one["omega"] or 1.0}).solve(0)[0])
        return exists

    def squares(self, one: Params, lags: int) -> Squares:
        if not self.model.shock.symmetric:
            return self.simulated_squares(one, lags)
        responses = _Responses(self.model, one)
        square, covariances = responses.solve(lags)
        return Squares(responses.level, (responses.excess + 1) * square, covariances[1:])
