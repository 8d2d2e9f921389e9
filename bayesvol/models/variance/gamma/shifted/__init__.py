"""The Heston-Nandi and inverse-Gaussian members."""
