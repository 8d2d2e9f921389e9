"""Stochastic volatility: the model, the filter of its latent variance, and its forecasts."""
