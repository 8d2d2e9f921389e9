"""Numerical building blocks: the recursion, contour inversion and special functions."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, ["ops"])
