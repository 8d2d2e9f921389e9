"""The law of a value given its past: all that residuals, forecasts, risk and backtests ask of a model."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np


class Conditional(ABC):
    """The laws at some rows for some draws. Arrays are (draws, rows), or broadcast to that.

    The law at a row uses earlier rows only. Step 1 of a forecast from a row is that row's own value.
    """

    #: Whether it has `total_cgf`, the cumulant function of a sum of future values, for Fourier pricing.
    has_cumulant_function: ClassVar[bool] = False
    #: Whether returns are normal given a variance of their own, which `variance_paths` simulates.
    has_hidden_variance: ClassVar[bool] = False

    @abstractmethod
    def mean(self) -> np.ndarray:
        """The mean."""

    @abstractmethod
    def variance(self) -> np.ndarray:
        """The variance."""

    @abstractmethod
    def cdf(self, x: np.ndarray | float) -> np.ndarray:
        """P(value <= x)."""

    @abstractmethod
    def sf(self, x: np.ndarray | float) -> np.ndarray:
        """P(value > x), accurate far in the tail."""

    @abstractmethod
    def quantile(self, level: np.ndarray | float) -> np.ndarray:
        """The inverse of `cdf`."""

    @abstractmethod
    def partial_mean(self, x: np.ndarray | float) -> np.ndarray:
        """E[value; value <= x]."""

    @abstractmethod
    def moments(self, horizon: int, paths: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """E[value] and E[(value - centre)²] at each step, as (draws, rows, horizon).

        A moment that does not exist is inf. One with no closed form is averaged over `paths` simulations.
        """

    @abstractmethod
    def simulate(self, horizon: int, paths: int, rng: np.random.Generator) -> np.ndarray:
        """Future values, as (draws, rows, paths, horizon)."""

    def variance_paths(self, horizon: int, paths: int, rng: np.random.Generator) -> np.ndarray:
        """Future variances, shaped as in `simulate`. By default the values are variances themselves."""
        return self.simulate(horizon, paths, rng)

    def centre(self) -> np.ndarray | float:
        """What `moments` takes the square about, as (draws, 1) or a number: mu for returns."""
        return 0.0

    def volatility(self) -> np.ndarray:
        """The volatility of returns that the law implies. A law of variances gives the root of its mean."""
        return np.sqrt(self.variance())

    def standardise(self, x: np.ndarray | float) -> np.ndarray:
        """The residual of x: with mean 0 and variance 1 if the model holds."""
        return (x - self.mean()) / np.sqrt(self.variance())

    def cdf_below(self, x: np.ndarray | float) -> np.ndarray:
        """P(value < x), which differs from `cdf` only for a law with atoms."""
        return self.cdf(x)
