"""Many series at once: the DCC model, its fit, and the risk of a portfolio."""
