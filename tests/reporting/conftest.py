import pytest

import bayesvol as bv


@pytest.fixture(scope="package")
def posterior():
    """Of a series whose name would be markup or a formula, if it were not kept as text."""
    returns = bv.datasets.sp500().iloc[-800:].rename("<i>US$ & $_{x}</i> 日経")
    return bv.sample(bv.GJR(), returns, draws=400, seed=1, progress=False)
