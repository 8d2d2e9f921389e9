"""Quotes that a model has made, from known parameters."""

import numpy as np
import pandas as pd

import bayesvol as bv

ARG = bv.ARG(q=1), {"nu": 0.3, "scale": 0.02, "phi": 0.4, "theta": 0.52}
GARG = bv.GARG(), {"nu": 0.02, "scale": 0.06, "phi": 0.25, "beta": 1.15, "theta": 0.62}
MARG = bv.MARG(), {"nu": [0.1, 0.6], "scale": 0.01, "phi": [0.96, 0.5]}
VARIANCE = (bv.datasets.sp500_variance()["2017":] * 252e-4).rename("variance")


def model_quotes(model, params, noise=0.002, dates=12, seed=1):
    """Price calls and puts on each date from the variance up to then, with errors in their volatilities."""
    rng, chains = np.random.default_rng(seed), []
    days = VARIANCE.index[np.linspace(150, len(VARIANCE) - 1, dates).astype(int)]
    history = VARIANCE[: days[0]].iloc[:-1]
    for date in days:
        fit = bv.fix(model, VARIANCE[days[0] : date], params, history=history)
        for weeks in (3, 8, 20):
            strikes = (100 * np.exp(np.linspace(-1, 1, 7) * 0.04 * np.sqrt(weeks))).round(1)
            terms = {"spot": 100, "days": 5 * weeks, "rate": 0.02}
            volatility = bv.price_options(fit, strikes=strikes, units="annualised", **terms).implied_vol
            volatility += noise * rng.standard_normal(len(strikes))
            for kind in ("call", "put"):
                mid = bv.black_scholes(volatility, strike=strikes, kind=kind, **terms)
                chain = {"type": kind, "strike": strikes, "bid": 0.8 * mid, "ask": 1.2 * mid}
                chains.append(pd.DataFrame({"quote_date": date, "expiry": date + pd.Timedelta(weeks=weeks), **chain}))
    return pd.concat(chains, ignore_index=True)


def prepared(model, params, **options):
    return bv.prepare_quotes(model_quotes(model, params, **options), holidays=None)
