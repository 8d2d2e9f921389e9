"""What every mean gives. It knows nothing of the variance or of the distribution."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Self

from bayesvol.graph.ops import Value
from bayesvol.graph.recursion import Scalars
from bayesvol.priors.parameters import Constraint, Parameter, Params


@dataclass(frozen=True)
class Mean(ABC):
    """The dynamics of y, which is the return less mu, the regressors' part and any risk premium.

    y is `expected` plus the residual e. The state is a list of scalars, all 0 before the start, and the methods that
    take it are written with `ops`.
    """

    #: Values of the option `mean=`, for messages.
    examples: ClassVar[tuple[str, ...]]
    #: Whether `expected` and `step` are linear, so that forecasts of the mean need no simulation.
    is_linear: ClassVar[bool] = False

    @classmethod
    @abstractmethod
    def parse(cls, text: str) -> Self | None:
        """The mean that a value of `mean=` names, in lower case and without spaces; None if it is not of this kind."""

    @property
    @abstractmethod
    def name(self) -> str:
        """The one spelling of its name."""

    @property
    @abstractmethod
    def n_states(self) -> int:
        """The length of the state."""

    @abstractmethod
    def parameters(self) -> list[Parameter]:
        """Its own parameters. mu is not among them."""

    @abstractmethod
    def equation(self) -> str:
        """The right side of y[t] = ..., in plain text."""

    @abstractmethod
    def expected(self, p: Params, state: Scalars) -> Value:
        """y less the residual."""

    @abstractmethod
    def step(self, p: Params, state: Scalars, y: Value, e: Value) -> Scalars:
        """The next state."""

    @property
    def has_constant(self) -> bool:
        """Whether the model has mu."""
        return True

    @property
    def memory(self) -> int | None:
        """How many earlier y make the state, if it depends on nothing else. Residuals then need no recursion."""
        return None

    def constraints(self, p: Params) -> list[Constraint]:
        """Conditions that join several of its parameters."""
        return []

    def guesses(self) -> list[dict[str, list[float]]]:
        """More points for the search to begin from."""
        return []
