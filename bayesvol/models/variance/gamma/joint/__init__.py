"""Returns together with their realized variance."""
