"""The laws of the shock z, each with variance 1."""

from bayesvol.models.shocks.base import Shock
from bayesvol.models.shocks.gumbel import Gumbel
from bayesvol.models.shocks.normal import Normal
from bayesvol.models.shocks.skewed import SkewT
from bayesvol.models.shocks.student import StudentT

__all__ = ["SHOCKS", "Gumbel", "Normal", "Shock", "SkewT", "StudentT"]

SHOCKS: dict[str, Shock] = {"normal": Normal(), "t": StudentT(), "skewt": SkewT()}
