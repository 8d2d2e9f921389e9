"""Every model's forecasts out of sample, beside arch's and EWMA's."""

from pathlib import Path

import numpy as np
import pandas as pd

import bayesvol as bv
from reports import markets
from reports.forecast_scores import DRAWS, HORIZON, LEVEL, PATHS, SAMPLER, Scores, score_all
from reports.held_out import in_parallel
from reports.page import Page, Row, p_value

FILES = ("ftse100_closes.csv.gz", "tepix.csv", "spx_rv5_oxfordman.csv", "stocks_rv5_2015_2021.csv")
LAST_FITTED, LAST_FITTED_OF_STOCKS = "2012", "2018"
Job = tuple[str, pd.Series | pd.DataFrame, str]
#: By series, and then by forecaster.
Results = dict[str, dict[str, Scores | None]]


def jobs(data: Path) -> dict[tuple[str, str], Job]:
    """By group and series: its kind, its values and its last fitted year."""
    found: dict[tuple[str, str], Job] = {}
    for group, own in (("stocks", markets.ftse(data)), ("indices", markets.indices(data))):
        found |= {(group, name): ("returns", x, LAST_FITTED) for name, x in own.items()}
    for name, pair in markets.pairs(data).items():
        last = LAST_FITTED if name == "S&P 500" else LAST_FITTED_OF_STOCKS
        found["variances", name] = "variance", pair["variance"], last
        found["pairs", name] = "both", pair, last
    return found


def run(data: Path) -> dict[str, Results]:
    planned, results = jobs(data), {}
    for (group, name), scores in zip(planned, in_parallel(score_all, list(planned.values())), strict=True):
        results.setdefault(group, {})[name] = scores
    return results
