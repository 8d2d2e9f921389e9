"""Numerical building blocks: the recursion, contour inversion and special functions."""
