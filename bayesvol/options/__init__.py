"""Option pricing, implied volatility and calibration."""
