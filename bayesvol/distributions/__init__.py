"""The distributions of the innovation z, each with variance 1."""

from bayesvol.distributions.base import Shock
from bayesvol.distributions.ged import GED
from bayesvol.distributions.gumbel import Gumbel
from bayesvol.distributions.johnson import JohnsonSU
from bayesvol.distributions.normal import Normal
from bayesvol.distributions.skewed import SkewT
from bayesvol.distributions.student import StudentT

__all__ = ["SHOCKS", "Gumbel", "Normal", "Shock", "SkewT", "StudentT"]

SHOCKS: dict[str, Shock] = {"normal": Normal(), "t": StudentT(), "skewt": SkewT(), "ged": GED(), "jsu": JohnsonSU()}
