"""Plots. Each takes `ax=`, and returns the matplotlib axis that it drew on, or a list for several panels."""
