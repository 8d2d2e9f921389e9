"""Real write errors, as under `ulimit -f`."""

from contextlib import contextmanager

import pytest


@contextmanager
def files_up_to(size):
    """Let no file grow beyond `size` bytes, in this process and those that it starts."""
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
