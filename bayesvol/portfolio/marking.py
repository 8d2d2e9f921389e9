"""Tell a portfolio's file from a single fit's, without importing either."""

import os
from contextlib import suppress
from pathlib import Path

#: What follows the netCDF data in a portfolio's file, before the seal.
MARK = b"bayesvol-portfolio:"
_TAIL = 128


def is_portfolio_file(path: object) -> bool:
    """Tell, from its last bytes, the file that `PortfolioFit.save` wrote."""
    if isinstance(path, str | os.PathLike) and Path(path).expanduser().is_file():
        with suppress(OSError), Path(path).expanduser().open("rb") as file:
            file.seek(-_TAIL, os.SEEK_END)
            return MARK in file.read()
    return False
