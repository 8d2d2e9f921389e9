"""The checks that every built-in model passes, for a model of your own."""

from bayesvol.testing.case import Case
from bayesvol.testing.suite import CHECKS, check_model

__all__ = ["CHECKS", "Case", "check_model"]
