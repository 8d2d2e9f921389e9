import pandas as pd

import bayesvol as bv

PARAMS = {"mu": 0.05, "omega": 0.1, "alpha": 0.15, "beta": 0.75}


def simulated(lengths):
    """A wide panel of GARCH series that end on one date."""
    dates = pd.bdate_range("2020-01-01", periods=max(lengths), name="date")
    series = {f"s{i}": bv.GARCH().simulate(PARAMS, n, seed=i).set_axis(dates[-n:]) for i, n in enumerate(lengths)}
    return pd.DataFrame(series)
