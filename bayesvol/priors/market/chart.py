"""A change of coordinates, from a model's parameters to the quantities that priors are stated on.

It is a list of small invertible steps, so the quantities, the Jacobian and the way back come from one statement.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from bayesvol.graph import ops
from bayesvol.graph.ops import Value
from bayesvol.priors.market.links import Given, Link
from bayesvol.priors.parameters import Layout, Params, Scales
from bayesvol.priors.prior import Prior

# From the parameters that no step has taken yet, a factor and an offset.
Unit = Callable[[Params], tuple[Value, Value]]


@dataclass(frozen=True)
class _Rescale:
    old: str
    new: str
    unit: Callable[[Mapping[str, Value]], tuple[Value, Value]]

    def forward(self, values: dict[str, Value]) -> Value:
        value = values.pop(self.old)
        factor, offset = self.unit(values)
        values[self.new] = factor * value + offset
        return ops.log(abs(factor))

    def backward(self, values: dict[str, Value]) -> None:
        value = values.pop(self.new)
        factor, offset = self.unit(values)
        values[self.old] = (value - offset) / factor


@dataclass(frozen=True)
class _Split:
    part: str
    rest: str
    share: str
    total: str

    def forward(self, values: dict[str, Value]) -> Value:
        part = values.pop(self.part)
        total = part + values.pop(self.rest)
        values[self.share] = part / total
        values[self.total] = total
        return -ops.log(total)

    def backward(self, values: dict[str, Value]) -> None:
        share = values.pop(self.share)
        total = values.pop(self.total)
        values[self.part] = share * total
        values[self.rest] = (1 - share) * total


class Chart:
    """Steps that replace parameters by new coordinates, one for one.

    Attributes
    ----------
    holders : dict
        For each coordinate, the label of the parameter whose place it has taken.
    lag_shares : dict
        For each coordinate that `add_up` made, how many lags share what it leaves.
    own_scales : callable
        The scales of the series that these parameters model, from the other parameters and the data's scales.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.holders = {label: label for label in layout.labels}
        self.lag_shares: dict[str, int] = {}
        self.own_scales: Callable[[Params, Scales], Scales] = lambda p, scales: scales
        self._steps: list[_Rescale | _Split] = []

    def labels(self, name: str) -> list[str]:
        """The labels of a parameter, of which there are none if it has no lags."""
        return [self.layout.labels[i] for i in self.layout.positions.get(name, ())]

    def _params(self, values: Mapping[str, Value]) -> Params:
        return self.layout.split([values.get(label) for label in self.layout.labels])

    def given(self, coordinates: Mapping[str, Value], scales: Scales) -> Given:
        """What the links of its marginals may use."""
        return Given(coordinates, self.own_scales(self._params(coordinates), scales))

    def rescale(self, old: str, new: str, unit: Unit) -> str:
        """Replace `old` by `new` = factor × old + offset."""
        self.holders[new] = self.holders.pop(old)
        self._steps.append(_Rescale(old, new, lambda values: unit(self._params(values))))
        return new

    def solve(self, label: str, new: str, function: Callable[[Params], Value], without: Sequence[str] = ()) -> str:
        """Replace a parameter by a function that is linear in it.

        If the function is a sum of terms in proportion to the labels `without`, take this parameter's term alone.
        """

        def unit(values: Mapping[str, Value]) -> tuple[Value, Value]:
            others = {**values, **dict.fromkeys(without, 0.0)}
            offset = function(self._params(others | {label: 0.0}))
            return function(self._params(others | {label: 1.0})) - offset, 0.0 if without else offset

        self.holders[new] = self.holders.pop(label)
        self._steps.append(_Rescale(label, new, unit))
        return new

    def split(self, part: str, rest: str, share: str, total: str) -> str:
        """Replace two coordinates by their `total`, and the first one's `share` of it."""
        self.holders[share] = self.holders.pop(part)
        self.holders[total] = self.holders.pop(rest)
        self._steps.append(_Split(part, rest, share, total))
        return total

    def add_up(self, names: Sequence[str]) -> str:
        """Replace the coordinates of several lags by their total, and each one's share of itself and the later."""
        total = names[-1]
        for later, name in enumerate(reversed(names[:-1]), 1):
            self.lag_shares[f"share of {name}"] = later
            total = self.split(name, total, f"share of {name}", f"total from {name}")
        return total

    def forward(self, values: Mapping[str, Value]) -> tuple[dict[str, Value], list[Value]]:
        """Turn parameters by label into coordinates. Also give the terms of the log of the Jacobian."""
        moved = dict(values)
        return moved, [step.forward(moved) for step in self._steps]

    def backward(self, coordinates: Mapping[str, Value]) -> dict[str, Value]:
        """Undo `forward`."""
        moved = dict(coordinates)
        for step in reversed(self._steps):
            step.backward(moved)
        return moved


@dataclass(frozen=True)
class Marginal:
    """The prior of one coordinate of a chart.

    `quantity` turns the coordinate into what a reader knows by `title`, and `link` turns that into the value that
    has the `prior`. Links may use the coordinates of the earlier marginals.
    """

    coordinate: str
    name: str
    title: str
    quantity: Link
    link: Link
    prior: Prior
    stated: bool = False

    @property
    def whole_link(self) -> Link:
        """From the coordinate to the value that has the prior."""
        return self.quantity.then(self.link)


@dataclass(frozen=True, eq=False)
class Block:
    """A joint prior of some parameters: a chart, and a marginal for each coordinate that has replaced one."""

    chart: Chart
    marginals: tuple[Marginal, ...]

    @property
    def by_label(self) -> dict[str, Marginal]:
        """The marginal that takes the place of each parameter's own prior."""
        return {self.chart.holders[marginal.coordinate]: marginal for marginal in self.marginals}
