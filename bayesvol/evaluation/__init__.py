"""Checks, comparison, risk tests and backtests."""
