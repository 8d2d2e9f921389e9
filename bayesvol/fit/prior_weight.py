"""What a reader should know of the priors' part in a fit."""

from collections.abc import Mapping

import numpy as np
from scipy import special

from bayesvol.models.core.model import Model
from bayesvol.models.core.prior_text import prior_sample
from bayesvol.priors.parameters import Scales

_LEFT_OF_PRIOR = 0.5  # the prior decides a quantity if the posterior keeps more of its variance than this
_NEAR_ONE, _AT_ONE = 0.99, 0.999


def decided_by_prior(model: Model, draws: np.ndarray, scales: Scales) -> list[str]:
    """Name the free parameters, and persistence, of which the data have removed under half of the prior's variance.

    Variances are those of normal scores under the prior, so that neither units nor heavy tails matter.
    """
    prior = prior_sample(model, scales)
    if prior is None:
        return []
    before, after = (_compared(model, x) for x in (prior, draws))
    decided = []
    for name, x in before.items():
        shares = (np.searchsorted(np.sort(x), after[name]) + 0.5) / (len(x) + 1)
        scores = special.ndtri(shares)
        # A posterior far out in the prior's tail was put there by the data, however wide it is.
        if np.ptp(x) > 0 and scores.var() > _LEFT_OF_PRIOR and abs(scores.mean()) < 1:
            decided.append(name)
    return decided


def _compared(model: Model, draws: np.ndarray) -> Mapping[str, np.ndarray]:
    own = {model.layout.labels[i]: draws[:, i] for i in model.space.free}
    return own | {"persistence": model.persistence_of(draws)}


def prior_note(model: Model, draws: np.ndarray, scales: Scales) -> list[str]:
    """Say which quantities the prior decides, if any."""
    if not (decided := decided_by_prior(model, draws, scales)):
        return []
    return [f"The prior decides {', '.join(decided)}: the data removed under half of the prior's variance."]


def persistence_note(model: Model, draws: np.ndarray) -> list[str]:
    """Say if persistence presses on 1, for a posterior's draws or one estimate."""
    persistence = model.persistence_of(draws)
    median, upper = np.quantile(persistence, [0.5, 0.975], method="nearest")
    if not (median >= _NEAR_ONE and upper >= _AT_ONE):
        return []
    reach = f"it is {median:.4f}" if len(draws) == 1 else f"its credible interval reaches {upper:.4f}"
    return [
        f"Persistence presses on 1: {reach}. The half-life and the unconditional level are then poorly known, and so"
        " are forecasts of many months; short ones are not affected. A break in the level is a common cause."
    ]
