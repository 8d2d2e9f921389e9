"""Models of returns, each a mean, a variance equation and a distribution."""
