"""The long-run properties of models of returns."""
