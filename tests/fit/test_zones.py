"""A loaded fit has the time zone of a fresh one, in every version of pandas."""

import zoneinfo

import pandas as pd
import pytest

import bayesvol as bv
from bayesvol.fit import stored_labels

NAME = "America/New_York"
ZONES = {
    "name": lambda: NAME,
    "UTC": lambda: "UTC",
    "zoneinfo": lambda: zoneinfo.ZoneInfo(NAME),
    "zoneinfo's UTC": lambda: zoneinfo.ZoneInfo("UTC"),
    "pytz": lambda: pytest.importorskip("pytz").timezone(NAME),
    "dateutil": lambda: f"dateutil/{NAME}",
}


@pytest.mark.parametrize("zone", ZONES)
def test_a_loaded_fit_goes_with_a_fresh_one(zone, tmp_path):
    returns = bv.datasets.sp500().iloc[-120:].tz_localize(ZONES[zone]())
    fresh = bv.fix(bv.GARCH(), returns.iloc[:100], {"mu": 0, "omega": 0.1, "alpha": 0.1, "beta": 0.8})
    fresh.save(tmp_path / "fit.nc")
    loaded = bv.load(tmp_path / "fit.nc")
    assert loaded.data.index.dtype == fresh.data.index.dtype
    assert loaded.update(returns.iloc[100:]).data.index.equals(returns.index)
    assert bv.diebold_mariano(loaded.residuals()["residual"], fresh.residuals()["residual"]).p_value == 1


def test_a_file_that_names_no_library_gets_the_zone_that_pandas_makes():
    data = pd.Series(1.0, pd.date_range("2021-03-01", periods=30, tz=NAME))
    described = stored_labels.describe(data)
    del described["zone_library"]
    rebuilt = stored_labels.rebuild(described, stored_labels.coordinate(data.index)[0], data.to_numpy())
    pd.testing.assert_series_equal(rebuilt, data)
