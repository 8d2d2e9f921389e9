"""What an estimate will cost: the models that are too large for one, and the notice before a long search."""

from bayesvol import limits
from bayesvol.errors import InputError
from bayesvol.models.core.model import Model
from bayesvol.models.core.registry import require_model

_GRADIENTS_A_PARAMETER = 15  # in one climb: about 8 for GARCH, and 15 for GARG


def require_estimable(model: object) -> Model:
    """Refuse anything but a model that the search and the sampler can finish.

    The limit is here and not in the model, so that a larger one can still be loaded, simulated and filtered.
    """
    model = require_model(model)
    # The space takes long to make for many parameters. Only priors can fix some, and with them it exists already.
    free = len(model.space.free) if model.priors else sum(parameter.size for parameter in model.parameters())
    if free > limits.ESTIMATED:
        raise InputError(
            f"{model.name} has {free:,} free parameters, and at most {limits.ESTIMATED} can be estimated. Use fewer"
            " lags: one lag of the variance stands for many of the data."
        )
    return model


def announce_search(size: int, climbs: int, gradient_seconds: float) -> None:
    """Give notice of a long search over `size` parameters, from the measured time of a gradient."""
    gradients = climbs * size * _GRADIENTS_A_PARAMETER
    limits.announce(
        "The search for the maximum",
        gradients * gradient_seconds,
        f"It needs some {gradients:,} gradients of {gradient_seconds:.2g} seconds each. A model with fewer lags, or a"
        " shorter series, is quicker.",
    )
