"""GARCH(1,1) with normal shocks and no mean, as other tools state it.

All have the same posterior: omega is half-normal, alpha and beta are uniform where their sum is below 1, and the
square and the variance before the first date are the mean square of the returns.
"""
