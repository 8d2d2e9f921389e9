"""Seeds, as every public call takes them."""

import numpy as np

from bayesvol.errors import require_count

Seed = int | np.random.Generator | np.random.SeedSequence | None


def generator(seed: Seed) -> np.random.Generator:
    """Make a random generator; a fresh one for None."""
    if seed is None or isinstance(seed, np.random.Generator | np.random.SeedSequence):
        return np.random.default_rng(seed)
    return np.random.default_rng(require_count("seed", seed, minimum=0))


def whole_seed(seed: Seed) -> int:
    """Give a seed that can be stored with a result and repeats it."""
    if seed is None or isinstance(seed, np.random.Generator | np.random.SeedSequence):
        return int(generator(seed).integers(2**53))
    return require_count("seed", seed, minimum=0)
