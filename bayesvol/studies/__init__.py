"""Panels, recovery, calibration of the sampler and prior sensitivity."""
