"""The checks of calls that take one fit or several."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from bayesvol.data.series import is_dated, place
from bayesvol.errors import InputError
from bayesvol.fit.fit import Fit


def require_fit(fit: object, verb: str) -> Fit:
    """Refuse anything but a fit."""
    if not isinstance(fit, Fit):
        raise InputError(f"{verb} takes a Fit, from sample, mle, find_map, fix or load, not a {type(fit).__name__}.")
    return fit


def by_name(items: Any, what: str, names: Any) -> dict[str, Any]:
    """Name the members of a list by `names(member)`, numbering repeats. A dict keeps its own names."""
    if isinstance(items, Mapping):
        named = {str(name): item for name, item in items.items()}
        if len(named) < len(items):
            raise InputError(f"Two {what} have the same name. Give each a name of its own.")
    else:
        listed = list(items) if isinstance(items, Iterable) and not isinstance(items, str) else [items]
        own = [names(item) for item in listed]
        named = {
            name if own.count(name) == 1 else f"{name} #{own[: i + 1].count(name)}": item
            for i, (name, item) in enumerate(zip(own, listed, strict=True))
        }
    if not named:
        raise InputError(f"There are no {what}. Pass a list of them, or a dict by name.")
    return named


def require_same_data(fits: Mapping[str, Fit]) -> None:
    """Refuse fits whose likelihoods are not densities of the same values."""
    (first, one), *others = fits.items()
    for name, other in others:
        a, b = one.sample.data, other.sample.data
        if one.model.kind != other.model.kind or a.ndim != b.ndim:
            fault = "they model different kinds of series"
        elif a.shape != b.shape or one.n_obs != other.n_obs:
            counts = (one.n_obs, other.n_obs) if one.n_obs != other.n_obs else (len(a), len(b))
            fault = "they have {} and {} observations".format(*counts)
        elif is_dated(a.index) and is_dated(b.index) and not (a.index == b.index).all():
            fault = "their dates differ"
        elif (differs := ~np.isclose(a, b, 1e-9, 1e-12 * np.abs(a.to_numpy()).max()).reshape(len(a), -1)).any():
            fault = f"their values differ, first at {place(a.index, int(differs.any(axis=1).argmax()))}"
        else:
            continue
        raise InputError(f"{first} and {name} were fitted to different data: {fault}. {_cure(one, other)}")


def _cure(one: Fit, other: Fit) -> str:
    shorter = min(one, other, key=lambda fit: fit.n_obs)
    if one.sample.n_history != other.sample.n_history and np.array_equal(one.sample.values, other.sample.values):
        begin = place(shorter.sample.data.index, 0)
        return f"One has the dates before {begin} as history alone. Fit both to the dates from then on."
    return "Fit both to the same dates, in the same units."
