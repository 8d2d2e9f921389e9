"""A few results. Under release 0.1, `python -m tests.released.results` printed results.json."""

import json
import warnings

import bayesvol as bv
from tests.released.manual_model import NGARCH

MODELS = {
    "garch": bv.GARCH(2, 1, "t", "ar1"),
    "gjr": bv.GJR(dist="skewt", mean="zero"),
    "rtgarch": bv.RTGARCH(leverage=True, mean="ar1"),
    "gumbel": bv.GumbelGARCH(tail="left", mean="constant"),
    "egarch": bv.EGARCH(),
    "own": NGARCH(dist="t"),
}


def of(model):
    returns = bv.datasets.sp500()[:2500]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        best, mode = bv.mle(model, returns), bv.find_map(model, returns)
    ahead = mode.forecast(4, seed=1, paths=2000)
    found = {"mle": best.flat_draws, "map": mode.flat_draws, "table": ahead.table, "risk": ahead.risk(0.05)}
    return {key: getattr(x, "values", x).tolist() for key, x in found.items()}


if __name__ == "__main__":
    print(json.dumps({name: of(model) for name, model in MODELS.items()}))
