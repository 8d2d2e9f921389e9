"""Densities, tails and quantiles from a cumulant generating function, by contour integration."""
