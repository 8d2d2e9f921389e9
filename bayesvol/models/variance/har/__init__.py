"""The heterogeneous autoregression of realized variance."""
