"""Realized GARCH, of returns with their realized variance."""
