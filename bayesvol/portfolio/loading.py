"""Open a saved fit of either kind."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from bayesvol.fit import fit
from bayesvol.portfolio.marking import is_portfolio_file

if TYPE_CHECKING:
    from bayesvol.portfolio.fit import PortfolioFit


def load(path: str | os.PathLike[str]) -> fit.Fit | PortfolioFit:
    """Open the fit that `Fit.save` or `PortfolioFit.save` wrote. No code from the file is run.

    Parameters
    ----------
    path : str or path

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     bv.mle(bv.GARCH(), bv.datasets.sp500()).save(f"{folder}/fit.nc")
    ...     bv.load(f"{folder}/fit.nc").n_obs
    5030
    """
    if not is_portfolio_file(path):
        return fit.load(path)
    from bayesvol.portfolio.storage import read

    return read(path)
