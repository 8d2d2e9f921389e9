"""Fits and forecasts; saving and loading."""
