"""GARG for several series."""
