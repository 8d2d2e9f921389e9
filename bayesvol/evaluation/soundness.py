"""Which fits, and which of their later dates, are fit to be scored."""

from dataclasses import replace

from bayesvol.data.series import Sample
from bayesvol.errors import InputError
from bayesvol.fit.fit import Fit
from bayesvol.inference.faults import failure as failure
from bayesvol.models.returns.invertibility import runaway_problems, runaway_row


class FailedFitError(InputError):
    """An estimate that must not be scored."""


def until_runaway(fit: Fit, sample: Sample) -> Sample:
    """Cut a sample's later dates at the first before which a point estimate's filter has run away.

    A posterior needs no such check, since a draw that runs away loses its weight.
    """
    first = sample.n_history + sample.n_fitted
    if fit.is_posterior or fit.method == "fixed":
        return sample
    row = runaway_row(fit.model, fit.flat_draws, sample, first)
    if row is None:
        return sample
    if row == first:
        raise FailedFitError(*runaway_problems(fit.model, fit.flat_draws, fit.sample))
    return replace(sample, data=sample.data.iloc[: row - sample.n_history])
