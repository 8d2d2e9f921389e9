"""Mixtures of other models, and the candidates that `auto` mixes."""
