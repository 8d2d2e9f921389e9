"""Which fits, and which of their later dates, are fit to be scored."""

from dataclasses import replace

from bayesvol.data.series import Sample
from bayesvol.errors import InputError
from bayesvol.fit.fit import Fit
from bayesvol.inference.faults import invertibility_problems, spike_problems
from bayesvol.models.returns.invertibility import runaway_problems, runaway_row

# Far looser than convergence: below these a posterior's forecasts are noisy at worst, and not those of another.
_WORST_RHAT = 1.2
_MOST_DIVERGENT = 0.1


class FailedFitError(InputError):
    """An estimate that must not be scored."""


def failure(fit: Fit) -> str:
    """Say why a fit must not be scored. It is empty for a sound one, which a posterior may be without converging."""
    if fit.method == "fixed":
        return ""
    if fit.problems and not (fit.is_posterior and _chains_serve(fit)):
        return " ".join(fit.problems)
    if fit.is_risk_neutral:
        return ""
    subject = fit.model, fit.flat_draws, fit.sample
    return " ".join(spike_problems(*subject) or invertibility_problems(*subject))


def _chains_serve(fit: Fit) -> bool:
    agree = all(rhat <= _WORST_RHAT for rhat in fit.details.get("r_hat", {}).values())
    return agree and fit.details.get("divergences", 0) <= _MOST_DIVERGENT * len(fit.flat_draws)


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
