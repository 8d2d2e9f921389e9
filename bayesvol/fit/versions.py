"""The versions that a fit records."""

import platform
from functools import cache
from importlib import metadata

_LIBRARIES = (
    "bayesvol",
    "pymc",
    "pytensor",
    "nutpie",
    "arviz",
    "numba",
    "llvmlite",
    "numpy",
    "scipy",
    "pandas",
)


@cache
def _installed() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for name in _LIBRARIES:
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            found[name] = "unknown"
    return found


def library_versions() -> dict[str, str]:
    """Python's version and those of the libraries that results depend on."""
    return dict(_installed())
