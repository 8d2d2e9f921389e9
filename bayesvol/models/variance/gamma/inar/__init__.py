"""Generalized INAR, for counts."""
