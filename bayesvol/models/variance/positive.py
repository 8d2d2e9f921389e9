"""What every model of a positive series shares: its scale, its start and the checks of its data."""

from typing import ClassVar

import numpy as np

from bayesvol.data.series import Sample
from bayesvol.data.stale import check_repeats
from bayesvol.data.units import check_units
from bayesvol.errors import DataWarning, InputError, warn
from bayesvol.models.core.model import Model
from bayesvol.priors.prior import Prior

# Heavy tails, since a smooth series has a large shape and one with outliers a large scale.
SHAPE_PRIOR = Prior("HalfStudentT", nu=3, sigma=5)
SCALE_PRIOR = Prior("HalfStudentT", nu=3, sigma=1)
_OUTLIER = 500  # times the upper decile; the worst day of 2008 was about 35


class PositiveModel(Model):
    """A model of a series x that is never negative. Before the first date, x has always been s."""

    kind: ClassVar[str] = "variance"

    @property
    def admits_zeros(self) -> bool:
        """Whether x can be exactly 0."""
        return False

    def scales(self, sample: Sample) -> dict[str, float]:
        """`size` is the mean of the fitted values."""
        return {"size": float(sample.fitted_values.mean() or 1.0)}

    def start_level(self, sample: Sample, series: int = 0) -> float:
        """s: the model's `start`, or else the mean of the history, or else that of the fitted values."""
        return float(sample.values[series, : sample.n_start].mean()) if self.start is None else self.start

    def check_data(self, sample: Sample, first_row: int = 0) -> None:
        for series in range(len(sample.values)):
            check_variances(sample, series, first_row, self.admits_zeros)


def check_variances(sample: Sample, series: int = 0, first_row: int = 0, zeros: bool = False) -> None:
    """Refuse values that cannot be variances, and warn of gross outliers, filled-in values and mixed units."""
    x = sample.values[series, first_row:]
    if (negative := x < 0).any():
        row = int(negative.argmax())
        found = f"a negative value, {x[row]:g}, at {sample.place(first_row + row)} ({negative.sum()} such in all)"
        if negative.mean() > 0.2 and negative.sum() > 1 and x.max() > 0:
            raise InputError(
                f"The data look like returns and not variances: they have {found}. Pass a realized variance, or"
                " use a model of returns such as GARCH()."
            )
        cure = "If these are logarithms, pass their exponential." if negative.all() else "Mend or drop such rows."
        raise InputError(f"A variance must be positive, but the data have {found}. {cure}")
    if not zeros and (x == 0).any():
        raise InputError(
            f"The data have a zero at {sample.place(first_row + int((x == 0).argmax()))} ({(x == 0).sum()} such in"
            " all), but this model needs positive values. Drop dates without trading, or use the gamma-zero"
            " models ARG(zeros=True) or GARG(zeros=True), which have an atom at zero."
        )
    check_repeats(sample, series, first_row)
    if check_units(sample, series, first_row, squared=True):
        return  # the units explain any outliers
    positive = sample.values[series][sample.values[series] > 0]
    if len(positive) >= 20 and (far := np.flatnonzero(x > _OUTLIER * np.quantile(positive, 0.9))).size:
        dates = ", ".join(sample.place(first_row + row) for row in far[np.argsort(-x[far])][:5])
        warn(
            f"{far.size} value(s) exceed {_OUTLIER} times the upper decile of the data, at {dates}. A bad price or a"
            " split gives such outliers, and they will dominate the fit: mend or drop them.",
            DataWarning,
        )
