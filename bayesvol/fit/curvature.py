"""The covariance of a point estimate, from differences of the exact gradient and of the terms."""

from collections.abc import Mapping

import numpy as np

from bayesvol.errors import AccuracyWarning, unknown_name, warn
from bayesvol.graph import ops
from bayesvol.graph.native.expression import evaluate, gradient, leaves
from bayesvol.models.core.target import Target

KINDS = ("sandwich", "hessian", "opg")
_STEP = 2e-3  # in conditional standard deviations
_FLAT = 1e-10  # an eigenvalue of the information, once that has a unit diagonal


def covariance(
    target: Target,
    values: np.ndarray,
    kind: str,
    *,
    prior: bool = False,
    on_bound: Mapping[str, list[str]],
    carried: np.ndarray | None = None,
) -> np.ndarray:
    """Return the covariance (labels, labels), which is 0 for fixed parameters.

    With `prior`, the log prior's curvature is added to the information. If the information is not positive, the
    parameters that `on_bound` names are held still and get NaN, with a warning. `carried` (dates, labels) is what
    an earlier stage adds to each date's gradient; the dates that only that stage had come last.
    """
    if kind not in KINDS:
        raise unknown_name("kind of standard error", kind, KINDS)
    free = np.array(target.space.free, int)
    result = np.zeros((len(values), len(values)))
    if not len(free):
        return result
    with np.errstate(all="ignore"):
        hessian, outer = _information(target, values, free, kind != "opg", carried)
        bread = (outer if kind == "opg" else hessian) + (_prior_information(target, values, free) if prior else 0)
    result[np.ix_(free, free)] = np.nan
    for kept in (np.arange(len(free)), np.flatnonzero(~np.isin(free, _positions(target, on_bound)))):
        block = np.ix_(kept, kept)
        if len(kept) and (inverse := _invert(bread[block])) is not None:
            result[np.ix_(free[kept], free[kept])] = inverse @ outer[block] @ inverse if kind == "sandwich" else inverse
            break
    if lost := [target.space.layout.labels[i] for i in np.flatnonzero(np.isnan(np.diag(result)))]:
        warn(
            f"There is no standard error for {', '.join(lost)} (shown as NaN): the likelihood is flat there, or has"
            " no inner maximum. A posterior, by NUTS, gives credible intervals in any case.",
            AccuracyWarning,
        )
    return result


def error_axes(target: Target, values: np.ndarray, *, prior: bool, on_bound: Mapping[str, list[str]]) -> np.ndarray:
    """A root (axes, labels) of the inverse Hessian, without the parameters `on_bound` and any flat direction."""
    free = np.setdiff1d(np.array(target.space.free, int), _positions(target, on_bound))
    if not len(free):
        return np.zeros((0, len(values)))
    with np.errstate(all="ignore"):
        information = _information(target, values, free, True)[0]
        information += _prior_information(target, values, free) if prior else 0
    curved = np.isfinite(np.diag(information)) & (np.diag(information) > 0)
    free, information = free[curved], information[np.ix_(curved, curved)]
    unit = np.diag(information) ** -0.5
    sizes, directions = np.linalg.eigh(information * np.outer(unit, unit))
    kept = sizes > _FLAT
    axes = np.zeros((kept.sum(), len(values)))
    axes[:, free] = (directions[:, kept] * sizes[kept] ** -0.5).T * unit
    return axes


def central_differences(values: np.ndarray, step: float) -> np.ndarray:
    """The slopes along some directions, from the values a step ahead along each and then those a step behind."""
    ahead, behind = np.split(values, 2)
    return (ahead - behind) / (2 * step)


def _positions(target: Target, on_bound: Mapping[str, list[str]]) -> list[int]:
    return [target.space.layout.labels.index(label) for labels in on_bound.values() for label in labels]


def _invert(matrix: np.ndarray) -> np.ndarray | None:
    if not (np.isfinite(matrix).all() and (np.diag(matrix) > 0).all()):
        return None
    unit = np.outer(*2 * [np.diag(matrix) ** -0.5])
    return np.linalg.inv(matrix * unit) * unit if np.linalg.eigvalsh(matrix * unit)[0] > _FLAT else None


def _stencil(target: Target, values: np.ndarray, i: int, step: float) -> tuple[np.ndarray, np.ndarray]:
    """Points and weights for a second-order derivative that stays within the parameter's own limits."""
    owner = target.space.owners[i]
    side = 1 if values[i] - step <= owner.lower else -1 if values[i] + step >= owner.upper else 0
    offsets, weights = ([0, side, 2 * side], [-1.5 * side, 2 * side, -0.5 * side]) if side else ([-1, 1], [-0.5, 0.5])
    points = np.tile(values, (len(offsets), 1))
    points[:, i] += step * np.array(offsets)
    return points, np.array(weights) / step


def _information(
    target: Target, values: np.ndarray, free: np.ndarray, with_hessian: bool, carried: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    likelihood, units = target.likelihood, target.space.units(values, target.scales)
    counted = likelihood.weights != 0
    centre = likelihood.terms(values[None])[0, counted]
    scores, rows = [], []
    for i in free:
        step = 1e-6 * max(abs(values[i]), 1e-2 * units[i][0])
        probe = _stencil(target, values, i, step)[0][-1]
        spread = np.linalg.norm((likelihood.terms(probe[None])[0, counted] - centre) / (probe[i] - values[i]))
        if spread > 0:
            step = min(_STEP / spread, 1e3 * step)
        points, weights = _stencil(target, values, i, step)
        scores.append(weights @ likelihood.terms(points)[:, counted])
        if with_hessian:
            rows.append(-weights @ [likelihood.value_and_gradient(point)[1][free] for point in points])
    outer = (np.array(scores) * likelihood.weights[counted]) @ np.array(scores).T
    if carried is not None:
        added = carried[:, free]
        cross = np.array(scores) @ added[: len(centre)]
        outer += cross + cross.T + added.T @ added
    return (np.array(rows) + np.array(rows).T) / 2, outer


def _prior_information(target: Target, values: np.ndarray, free: np.ndarray) -> np.ndarray:
    unknowns = leaves(len(values))
    chosen = [unknowns[i] for i in free]
    slopes = gradient([(sum(target.space.log_priors(unknowns, target.scales).values()), -1)], chosen)
    known = dict(zip(unknowns, values, strict=True))
    return np.array([evaluate(gradient([(slope, 1)], chosen), known, ops.apply) for slope in slopes], float)
