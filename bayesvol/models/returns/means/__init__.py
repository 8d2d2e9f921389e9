"""The dynamics of the mean: how earlier returns and residuals move the next return's location."""

from bayesvol.errors import InputError, unknown_name
from bayesvol.models.returns.means.arma import ARMA
from bayesvol.models.returns.means.base import Mean

__all__ = ["MEANS", "Mean", "mean_named"]

MEANS: list[type[Mean]] = [ARMA]


def mean_named(name: str) -> Mean:
    """Find the mean that the option `mean=` stands for."""
    for kind in MEANS if isinstance(name, str) else ():
        if (found := kind.parse("".join(name.lower().split()))) is not None:
            return found
    error = unknown_name("mean", name, [example for kind in MEANS for example in kind.examples])
    raise InputError(str(error))
