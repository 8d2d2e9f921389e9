"""Portfolios

Posteriors of `bv.DCC` with the t copula, on 2500 days and one core, in processor time and with warm caches. The stocks
are the FTSE's up to 2014, with GJR-t margins and the default settings. The margins are sampled once and passed on as
`margins=`, so the whole is their time plus that of the second call. The simulated assets have normal GARCH margins and
one chain in place of four. Each count runs in a process of its own, which also forecasts ten days of an equal-weight
portfolio and gives the correlation's history.
"""

import statistics
import time

import pandas as pd

import bayesvol as bv
from benchmarks.harness import DATA, Row, duration, run_python

_DAYS, _FEW, _MANY = 2500, 50, 500
_SIMULATED = """
import time
import numpy as np
import bayesvol as bv

loadings = np.random.default_rng(0).uniform(0.4, 0.8, {count})
matrix = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
garch = {{"mu": 0.05, "omega": 0.04, "alpha": 0.08, "beta": 0.9}}
model = bv.DCC(bv.GARCH(), likelihood="composite")
panel = model.simulate({{"a": 0.01, "b": 0.97, "nu": 10, "correlation": matrix, "margins": garch}}, {days}, seed=1)
bv.sample(model, panel.iloc[:, :2], draws=50, cores=1, seed=1, progress=False)
began = time.process_time()
fit = bv.sample(model, panel, chains=1, cores=1, seed=1, progress=False)
fitted = time.process_time()
fit.forecast(10, seed=1).portfolio().contributions()
fit.correlation()
print(fitted - began, time.process_time() - fitted)
"""


def _against_margins(panel: pd.DataFrame) -> Row:
    model, settings = bv.DCC(bv.GJR(dist="t")), {"cores": 1, "seed": 1, "progress": False}
    bv.sample(model, panel.iloc[:, :2], draws=50, **settings)
    bv.mle(model, panel.iloc[:, :11], executor="serial")
    began = time.process_time()
    margins = {name: bv.sample(model.margins, returns.dropna(), **settings) for name, returns in panel.items()}
    alone = time.process_time() - began
    fit = bv.sample(model, panel, margins=margins, **settings)
    whole = time.process_time() - began
    effective = min(fit.details["ess_bulk"].values())
    usual = statistics.median(min(margin.details["ess_bulk"].values()) for margin in margins.values())
    return Row(
        f"The whole posterior of {panel.shape[1]} stocks ({'composite' if fit.is_composite else 'full'} likelihood)",
        f"{duration(whole)}, {whole / alone:.2f} × its margins' {duration(alone)}; the dependence has"
        f" {effective:.0f} effective draws, and the median margin {usual:.0f}",
        "≤ 3 ×",
        whole <= 3 * alone,
    )


def run() -> list[Row]:
    prices = pd.read_csv(DATA / "ftse100_closes.csv.gz", index_col=0, parse_dates=True)
    stocks = bv.log_returns(prices)[:"2014"].iloc[-_DAYS:]
    rows = [_against_margins(stocks.iloc[:, :10]), _against_margins(stocks)]
    few, many = (run_python(_SIMULATED.format(count=count, days=_DAYS)) for count in (_FEW, _MANY))
    few_seconds = float(few.output.split()[0])
    many_seconds, later_seconds = map(float, many.output.split())
    growth = (many_seconds / _MANY) / (few_seconds / _FEW)
    return [
        *rows,
        Row(f"Peak memory of {_MANY} simulated assets", f"{many.peak_gb:.2f} GB", "under 4 GB", many.peak_gb < 4),
        Row(
            f"The posteriors of {_FEW} and of {_MANY} simulated assets",
            f"{duration(few_seconds)} and {duration(many_seconds)}: {growth:.2f} × the time for each asset",
            "about linear (under 1.3 ×)",
            growth < 1.3,
        ),
        Row(f"Their forecast, contributions and correlation history, for {_MANY}", duration(later_seconds)),
    ]
