"""Parameters, their priors and constraints, the map to free coordinates, and the market set."""
