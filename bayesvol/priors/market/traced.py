"""Joint priors as traced expressions in the parameters and the scales."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from bayesvol.graph import ops
from bayesvol.graph.native.expression import Expr, constant, gradient, leaves, substitute
from bayesvol.priors.market.chart import Block, Marginal
from bayesvol.priors.market.links import Given
from bayesvol.priors.parameters import Constraint


@dataclass(frozen=True, eq=False)
class TracedBlock:
    """A block's log-density in parts.

    Attributes
    ----------
    densities : dict
        By label, the log-density of the marginal that takes its place, on the scale on which that is stated.
    jacobian : list
        What must be added to their sum to make it a density of the parameters.
    limits : list of Constraint
        The ends of the priors that the user stated.
    """

    densities: dict[str, Expr]
    jacobian: list[Expr]
    limits: list[Constraint]

    @classmethod
    def of(cls, block: Block, values: Mapping[str, Expr], scales: Mapping[str, Expr]) -> "TracedBlock":
        """Trace a block, given an unknown for each label and each scale."""
        coordinates, jacobian = block.chart.forward(values)
        given = block.chart.given(coordinates, scales)
        densities: dict[str, Expr] = {}
        limits: list[Constraint] = []
        for label, marginal in block.by_label.items():
            (unknown,) = leaves(1)
            linked = marginal.whole_link.to(unknown, given)
            (slope,) = gradient([(linked, 1)], [unknown])
            actual = {unknown: coordinates[marginal.coordinate]}
            densities[label] = substitute(constant(marginal.prior.log_density(linked)), actual)
            jacobian.append(substitute(ops.log(slope), actual))
            limits += _limits(marginal, given) if marginal.stated else []
        return cls(densities, [constant(term) for term in jacobian], limits)


def _limits(marginal: Marginal, given: Given) -> Sequence[Constraint]:
    """State a prior's ends on the coordinate, which is linear in a parameter, so that the sampler never meets them."""
    lower, upper = marginal.prior.support
    coordinate, found = given.values[marginal.coordinate], []
    if marginal.name != "persistence" and upper <= 0:
        return [Constraint(f"{marginal.name} <= {upper:g} (its prior)", -1.0)]
    if marginal.name == "half_life" and lower <= 0:  # EGARCH's persistence may be negative
        found.append(Constraint("persistence >= 0 (the prior of half_life)", coordinate))
    if lower > (-math.inf if marginal.name == "persistence" else 0):
        slack = coordinate - marginal.quantity.back(lower, given)
        found.append(Constraint(f"{marginal.name} >= {lower:g} (its prior)", slack))
    if upper < math.inf:
        slack = marginal.quantity.back(upper, given) - coordinate
        found.append(Constraint(f"{marginal.name} <= {upper:g} (its prior)", slack))
    return found
