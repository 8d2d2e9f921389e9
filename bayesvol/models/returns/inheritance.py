"""What a user's model inherits but has made untrue is derived again from what it states, or refused.

A closed form holds for the step and the residual of the class that wrote it. It is outdated in a subclass that
changes those and leaves it alone.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bayesvol.errors import InputError
from bayesvol.graph import ops
from bayesvol.graph.native.expression import constant, leaves
from bayesvol.graph.ops import Value
from bayesvol.graph.recursion import Scalars
from bayesvol.models.core.defined import is_built_in
from bayesvol.models.core.lags import level_or_inf
from bayesvol.priors.parameters import Params

if TYPE_CHECKING:
    from bayesvol.models.returns.base import ReturnsModel

_DYNAMICS = ("step", "impacts", "to_residual")
_LINEAR = 1e-4  # how closely the expected next state must follow a line


def _rank(cls: type, name: str) -> int:
    """How far up the bases an attribute is defined."""
    return next((rank for rank, base in enumerate(cls.__mro__) if name in vars(base)), len(cls.__mro__) - 1)


def is_outdated(cls: type, closed_form: str, *sources: str) -> bool:
    """Whether a user's class has changed one of the `sources` since the closed form was written."""
    ranks = (_rank(cls, name) for name in sources)
    return any(rank < _rank(cls, closed_form) and not is_built_in(cls.__mro__[rank]) for rank in ranks)


def replace_outdated(cls: type, contract: type) -> None:
    """Put general forms in the place of a new class's outdated ones. `contract` has those that simulate."""
    by_quadrature = {"residual_mean": _mean, "residual_square": _square, "residual_partial_mean": _partial_mean}
    for name, general in by_quadrature.items():
        if is_outdated(cls, name, "to_residual"):
            setattr(cls, name, general)
    replacements = {"centred": property(_not_centred)} if is_outdated(cls, "centred", "residual_mean") else {}
    for name in ("expected_step", "square_forecast", "theory"):
        if is_outdated(cls, name, *_DYNAMICS, "spread", "residual_square") and _rank(cls, name) < cls.__mro__.index(
            contract
        ):
            replacements[name] = vars(contract)[name]
    for name, replacement in replacements.items():
        setattr(cls, name, replacement)


def require_inverse(model: ReturnsModel) -> None:
    """Refuse a model whose density would be that of another residual than its paths have."""
    if is_outdated(type(model), "to_shock", "to_residual"):
        raise InputError(
            f"{type(model).__name__} overrides to_residual, so it must override its inverse, to_shock, too."
        )


def _not_centred(model: ReturnsModel) -> bool:
    return False


def _expected(model: ReturnsModel, p: Params, state: Scalars, power: int) -> Value:
    nodes = [(side * z, weight) for z, weight in model.shock.half_line() for side in (1, -1)]
    return sum(w * ops.exp(model.shock.logpdf(p, z)) * model.to_residual(p, state, z) ** power for z, w in nodes)


def _mean(model: ReturnsModel, p: Params, state: Scalars) -> Value:
    return _expected(model, p, state, 1)


def _square(model: ReturnsModel, p: Params, state: Scalars) -> Value:
    return _expected(model, p, state, 2)


def _partial_mean(model: ReturnsModel, p: Params, state: Scalars, z: np.ndarray) -> np.ndarray:
    # Integrate over the nearer tail, which never crosses a kink at 0.
    side = np.where(z < 0, -1.0, 1.0)
    nodes = [(z + side * distance, weight) for distance, weight in model.shock.half_line()]
    tail = sum(w * ops.exp(model.shock.logpdf(p, far)) * model.to_residual(p, state, far) for far, w in nodes)
    return np.where(z < 0, tail, model.residual_mean(p, state) - tail)


def has_outdated_memory(model: ReturnsModel) -> bool:
    """Whether `persistence` or `long_run_square` was written for other dynamics than the model has."""
    cls = type(model)
    outdated = [name for name in ("persistence", "long_run_square") if is_outdated(cls, name, *_DYNAMICS)]
    if not outdated or is_outdated(cls, outdated[0], "impacts", "to_residual"):
        return bool(outdated)
    parent = cls.__mro__[_rank(cls, outdated[0])]
    p = model.layout.split(leaves(len(model.layout.labels)))
    state, (e,) = leaves(model.footprint), leaves(1)
    try:
        theirs = parent.step(model, p, state, e)  # type: ignore[attr-defined]
    except (KeyError, ValueError):  # it has other parameters, or another state
        return True
    return theirs is None or list(map(constant, theirs)) != list(map(constant, model.step(p, state, e)))


def measured_memory(model: ReturnsModel, p: Params) -> tuple[np.ndarray, np.ndarray] | None:
    """Persistence and the unconditional E e² over draws, from the step. None unless E h' is a line in h alone."""
    if model.footprint > 1 or not model.theory.applies(p):
        return None
    columns = model.layout.split(model.layout.stack(p).T[:, :, None])
    z, weights = model.shock.rule(columns)
    unit = np.asarray(model.initial_state(columns, model.given_start(columns, 0.0))[0]) + np.finfo(float).tiny ** 0.25

    def expected(size: float) -> np.ndarray:
        state = [size * unit]
        return np.sum(weights * model.step(columns, state, model.to_residual(columns, state, z))[0], axis=-1)

    low, middle, high, far = map(expected, (1.0, 10.0, 100.0, 1e6))
    persistence = (far - low) / (1e6 - 1) / unit[..., 0]
    intercept = low - persistence * unit[..., 0]
    lines = [intercept + persistence * size * unit[..., 0] for size in (10.0, 100.0)]
    if not np.allclose([middle, high], lines, rtol=_LINEAR, atol=0):
        return None
    return persistence, np.asarray(model.residual_square(p, [level_or_inf(intercept, persistence)]))


def memory_note(model: ReturnsModel) -> str:
    """What a reader of such a model's fits must know."""
    return (
        f"{type(model).__name__} changes the recursion but inherits persistence or long_run_square. The summary has"
        " them only if they follow from its step, and the limit on persistence uses the inherited formula."
        " Override both."
    )
