"""Autoregressive gamma processes, for realized variance and other positive series."""
