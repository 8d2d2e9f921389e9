"""Third-party market data, which lives beside the checkout and is never committed."""

import os
from pathlib import Path

import pytest

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "data"


def shared_file(name):
    """Return the path of a data file. Without it, skip the test, or fail it in CI."""
    path = FOLDER / name
    if not path.exists():
        reason = f"needs the third-party file ../shared/data/{name}"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return path
