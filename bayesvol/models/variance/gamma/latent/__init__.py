"""GARG as the unobserved variance of returns."""
