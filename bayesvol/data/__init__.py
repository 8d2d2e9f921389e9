"""File readers and example data sets."""
