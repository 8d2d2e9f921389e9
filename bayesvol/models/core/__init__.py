"""What every model shares: the contract, the PyMC graph, specs and the registry."""
