"""Priors on quantities such as persistence, which join several parameters, and the market set made of them."""
